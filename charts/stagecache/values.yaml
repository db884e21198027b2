# The fleet serves the Sites whose spec.className is this. Each release in a cluster needs a class of its own.
className: ""

# Objects are named after the release. This adds to that name, and replaces "stagecache" in app.kubernetes.io/name.
nameOverride: ""
# Replaces the release's name in the names of all objects.
fullnameOverride: ""
# For every object and pod.
commonLabels: {}

image:
  # No image is published: build the Dockerfile, then load it into the cluster or push it to your registry.
  repository: localhost/stagecache
  # Empty means the chart's appVersion.
  tag: ""
  # "sha256:…" pins the image, whatever its tag.
  digest: ""
  pullPolicy: IfNotPresent
  # Names of Secrets in the release's namespace. A pod with a sidecar needs its own.
  pullSecrets: []

clusterDomain: cluster.local
# debug, info, warn or error.
logLevel: info

crds:
  # Upgrades and rollbacks carry the definitions; uninstalling leaves them, and so your resources.
  install: true

# Generated at the first install and kept from then on. Name Secrets of your own where the chart is rendered
# without a cluster (helm template, Argo CD), or each rendering makes new ones.
secrets:
  # Key `token`: a bearer token a line, each optionally followed by the hosts that it may invalidate.
  existingToken: ""
  # Key `key`: the secret by which the proxies know each other.
  existingPeerKey: ""

proxy:
  # Ignored while autoscaling is enabled.
  replicas: 2
  # One pod owns each object: capacity grows with the replicas, and the origin sees one request for the fleet.
  shard: false
  # CIDRs whose X-Forwarded-For, X-Forwarded-Proto and Forwarded are believed: your ingress or load balancer.
  trustedProxies: []
  # Those addresses begin each connection with a PROXY protocol header (v1 or v2) that names the client.
  proxyProtocol: false
  # Client connections to one pod; 0 means what its memory and file descriptors allow.
  maxConnections: 0
  # The fleet's name in CDN-Loop; empty means RELEASE.NAMESPACE. Two fleets in a row need different ones.
  cdnId: ""
  # "json" or "combined"; empty means none.
  accessLog: ""

  # A pod is one process on one core: add replicas rather than processors.
  resources:
    requests: {cpu: 100m, memory: 512Mi}
    limits: {memory: 512Mi}

  cache:
    # Empty means as much as fits safely under resources.limits.memory.
    memory: ""
    disk:
      enabled: false
      # Runs the fleet as a StatefulSet with a claim for each pod, so that a rollout keeps the cache. Implies `enabled`.
      persistent: false
      # The whole volume. The cache takes nine tenths of it.
      size: 10Gi
      # Empty means the node's own disk (emptyDir), or with `persistent` the cluster's default class.
      storageClassName: ""
      # With `persistent`: whether to Retain or Delete the claims at uninstalling, and when the fleet shrinks.
      retentionPolicy: {whenDeleted: Retain, whenScaled: Retain}

  # A ConfigMap with the certificates (PEM) of a private authority that signs for your origins.
  originCA:
    configMapName: ""
    key: ca.crt

  geoip:
    # A volume that holds an MMDB file, such as {persistentVolumeClaim: {claimName: geoip}}.
    volume: {}
    file: GeoLite2-City.mmdb

  # How long a pod that is told to stop goes on as usual, while Services and load balancers forget it.
  preStopSeconds: 5
  # How long it then waits for transfers to finish.
  drainSeconds: 45

  disruptionBudget:
    enabled: true
    maxUnavailable: 1

  autoscaling:
    enabled: false
    minReplicas: 2
    maxReplicas: 10
    # CPU a pod, absolute: a proxy cannot use much more than one core, whatever it requests.
    targetCPU: 600m

  serviceAccount:
    # For a cloud's workload identity, such as eks.amazonaws.com/role-arn.
    annotations: {}

  # Both are merged over defaults that meet the restricted Pod Security level. A null removes a field.
  podSecurityContext: {}
  securityContext: {}

  extraArgs: []
  extraEnv: []
  extraVolumes: []
  extraVolumeMounts: []
  podAnnotations: {}
  podLabels: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}
  # Empty means across nodes and zones, as far as the cluster allows.
  topologySpreadConstraints: []

operator:
  # One leads, and all answer the webhooks.
  replicas: 2
  resources:
    requests: {cpu: 50m, memory: 192Mi}
    limits: {memory: 512Mi}
  # For a cluster whose API server cannot reach pods, and so not the webhooks. Each replica then needs its own node.
  hostNetwork: false
  # With hostNetwork, these must be free on the nodes.
  ports: {admin: 9090, webhook: 9443}
  # As under `proxy`.
  podSecurityContext: {}
  securityContext: {}
  extraArgs: []
  extraEnv: []
  podAnnotations: {}
  podLabels: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}
  topologySpreadConstraints: []

# What the owners of Sites may do with the shared fleet.
tenants:
  # Adds the three kinds to Kubernetes' own view, edit and admin roles, so that whoever edits a namespace can claim hosts.
  aggregateRoles: false
  # CIDRs, dns:NAME or `private` that are never dialled, besides loopback, link-local and the release's own pods and Services.
  denyOrigins: []
  # Namespaces whose Services any Site may use as origins; "*" means all.
  allowOriginNamespaces: []
  # Namespaces whose Sites may set use-pod-identity, and so do all that the fleet's AWS role may; "*" means all.
  allowPodIdentityNamespaces: []
  # Lets a Site take a name under another namespace's wildcard.
  allowHostOverlap: false
  # Hosts from which the operator fetches Links; "*.example.com" works.
  allowLinkHosts: []

validation:
  # Refuses a bad resource at kubectl apply.
  enabled: true
  # While no operator answers. With Ignore, the resource is taken, and a bad one says so later in its status.
  failurePolicy: Ignore

sidecar:
  # Injects the proxy into pods labelled stagecache.io/inject: "true". No other pod depends on the operator.
  # Without it, the operator needs no right to write Secrets, ConfigMaps, Services or pods outside its namespace.
  enabled: true
  resources:
    requests: {cpu: 25m, memory: 128Mi}
    limits: {memory: 256Mi}
  # Each flag of the proxy is also a variable, such as STAGECACHE_TRUSTED_PROXIES.
  extraEnv: []

service:
  type: ClusterIP
  annotations: {}
  labels: {}
  # SingleStack, PreferDualStack or RequireDualStack. Empty means the cluster's defaults.
  ipFamilyPolicy: ""
  ipFamilies: []
  # For NodePort and LoadBalancer. Empty lets Kubernetes choose.
  nodePorts: {http: "", https: ""}
  # For NodePort and LoadBalancer. Local keeps the client's address.
  externalTrafficPolicy: Local
  loadBalancerClass: ""
  loadBalancerSourceRanges: []

ingress:
  enabled: false
  className: ""
  annotations: {}
  # Empty means every host that no other Ingress claims.
  hosts: []
  tls: []

# A route from a Gateway that you already have (Gateway API).
httpRoute:
  enabled: false
  annotations: {}
  labels: {}
  # Required, such as [{name: public, namespace: gateways}].
  parentRefs: []
  # Empty means every host of the Gateway's listeners.
  hostnames: []
  # Some Gateways end each request after 15 s. {request: 0s} lifts that, for downloads and streams.
  timeouts: {}

networkPolicy:
  enabled: false
  # Who besides the release's own pods may reach the admin ports (metrics, status, invalidation): NetworkPolicy peers.
  adminFrom: []
  # Where the proxies may connect besides DNS and each other: NetworkPolicy egress rules, which must cover the
  # origins and the API server. Empty means anywhere.
  egress: []

monitoring:
  # prometheus.io/* annotations on the pods.
  scrapeAnnotations: true
  serviceMonitor:
    enabled: false
    interval: 30s
    labels: {}
  # A PrometheusRule with files/alerts.yaml.
  alerts:
    enabled: false
    labels: {}
    # Where your team reads the manual's runbook. Each alert links to its entry there.
    runbookUrl: docs/runbook.md
  # A ConfigMap with files/dashboard.json, for Grafana's dashboard sidecar.
  dashboard:
    enabled: false
    labels: {grafana_dashboard: "1"}
