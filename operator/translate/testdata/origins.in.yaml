# The first source has every way of naming what a tenant of the fleet may not reach. The second has only what it may.
kind: Service
metadata: {name: db, namespace: other}
spec: {clusterIPs: [10.96.0.7, "fd00::7"]}
---
kind: Service
metadata: {name: alias}
spec: {externalName: db.other.svc.cluster.local}
---
kind: Service
metadata: {name: loop}
spec: {externalName: loop.shop.svc}
---
kind: Service
metadata: {name: app}
spec: {clusterIPs: [10.96.0.8]}
---
kind: Pod
metadata: {name: db-0, namespace: other}
status: {podIPs: [{ip: 10.244.0.9}, {ip: "fd01::9"}]}
---
kind: Pod
metadata: {name: app-0}
status: {podIPs: [{ip: 10.244.0.10}]}
---
kind: Pod
metadata: {name: assets-0, namespace: shared}
status: {podIPs: [{ip: 10.244.0.11}]}
---
kind: Service
metadata: {name: manual}
spec: {}
---
kind: EndpointSlice
metadata:
  name: manual
  labels: {kubernetes.io/service-name: manual, endpointslice.kubernetes.io/managed-by: endpointslice-controller.k8s.io}
endpoints: [{addresses: [10.244.0.10]}, {addresses: [10.244.0.9]}]
---
kind: Service
metadata: {name: pod-alias}
spec: {externalName: 10-244-0-9.shop.pod.cluster.local}
---
kind: SourceMetadataExtended
metadata: {name: forbidden}
spec:
  sources:
    - endpoints:
        - localhost:9090
        - 127.0.0.2:9090
        - "[::1]:9090"
        - 169.254.0.1
        - stagecache-peers:9090
        - pod-1.stagecache-peers.stagecache.svc.cluster.local:9090
        - app
        - db.other
        - db-0.db.other
        - unborn.other.svc
        - DB.other.svc.cluster.local.
        - 10-244-0-9.other.pod.cluster.local
        - 10.96.0.7
        - "[::ffff:10.96.0.7]"
        - "[fd00:0::7]"
        - alias.shop.svc
        - loop.shop.svc
        - 10.244.0.9
        - "[fd01:0::9]"
        - "[::ffff:10.244.0.9]"
        - 10-244-0-9.shop.pod
        - fd01--9.shop.pod.cluster.local
        - 10-96-0-7.shop.pod
        - 127-0-0-1.shop.pod
        - manual.shop.svc
        - pod-alias.shop.svc
---
kind: SourceMetadataExtended
metadata: {name: allowed}
spec:
  sources:
    - endpoints: [app.shop, app.shop.svc, 10.96.0.8, assets.shared.svc, other.example.com]
    - endpoints: [10.244.0.10, 10-244-0-10.shop.pod, 10.244.0.11, 192.0.2.1]
---
kind: Site
metadata: {name: forbidden-on-a-path}
spec: {hosts: [a.test], source: allowed, paths: [{pattern: /x/*, source: forbidden}]}
