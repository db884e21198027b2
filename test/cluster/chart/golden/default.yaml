apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: stagecache-operator
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
  namespace: stagecache
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: stagecache
      app.kubernetes.io/instance: stagecache
      app.kubernetes.io/component: operator
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: stagecache-proxy
  labels:
    app.kubernetes.io/component: proxy
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
  namespace: stagecache
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: stagecache
      app.kubernetes.io/instance: stagecache
      app.kubernetes.io/component: proxy
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: stagecache-operator
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
  namespace: stagecache
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: stagecache-proxy
  labels:
    app.kubernetes.io/component: proxy
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
  namespace: stagecache
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: stagecache-operator
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
rules:
  - apiGroups:
      - stagecache.io
    resources:
      - sites
      - processingstages
      - sourcemetadataextendeds
    verbs:
      - get
      - list
      - watch
  - apiGroups:
      - stagecache.io
    resources:
      - sites/status
      - processingstages/status
      - sourcemetadataextendeds/status
    verbs:
      - patch
  - apiGroups:
      - ""
    resources:
      - configmaps
      - secrets
      - services
      - pods
    verbs:
      - list
      - watch
  - apiGroups:
      - discovery.k8s.io
    resources:
      - endpointslices
    verbs:
      - list
      - watch
  - apiGroups:
      - ""
    resources:
      - configmaps
      - secrets
      - services
    verbs:
      - get
      - create
      - patch
      - delete
  - apiGroups:
      - ""
    resources:
      - pods
    verbs:
      - patch
  - apiGroups:
      - ""
    resources:
      - events
    verbs:
      - create
  - apiGroups:
      - admissionregistration.k8s.io
    resources:
      - validatingwebhookconfigurations
      - mutatingwebhookconfigurations
    resourceNames:
      - stagecache-operator
    verbs:
      - get
      - list
      - watch
      - patch
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: stagecache-operator
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
  annotations:
    stagecache.io/class: ""
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: stagecache-operator
subjects:
  - kind: ServiceAccount
    name: stagecache-operator
    namespace: stagecache
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: stagecache-operator
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
  namespace: stagecache
rules:
  - apiGroups:
      - ""
    resources:
      - configmaps
      - secrets
    verbs:
      - create
      - patch
      - delete
  - apiGroups:
      - coordination.k8s.io
    resources:
      - leases
    verbs:
      - create
  - apiGroups:
      - coordination.k8s.io
    resources:
      - leases
    resourceNames:
      - stagecache-operator
    verbs:
      - get
      - update
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: stagecache-proxy
  labels:
    app.kubernetes.io/component: proxy
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
  namespace: stagecache
rules:
  - apiGroups:
      - ""
    resources:
      - configmaps
      - secrets
    verbs:
      - list
      - watch
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: stagecache-operator
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
  namespace: stagecache
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: stagecache-operator
subjects:
  - kind: ServiceAccount
    name: stagecache-operator
    namespace: stagecache
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: stagecache-proxy
  labels:
    app.kubernetes.io/component: proxy
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
  namespace: stagecache
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: stagecache-proxy
subjects:
  - kind: ServiceAccount
    name: stagecache-proxy
    namespace: stagecache
---
apiVersion: v1
kind: Service
metadata:
  name: stagecache-operator
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
  namespace: stagecache
spec:
  selector:
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/component: operator
  ports:
    - name: webhook
      port: 443
      targetPort: webhook
    - name: admin
      port: 9090
      targetPort: admin
---
apiVersion: v1
kind: Service
metadata:
  name: stagecache
  labels:
    app.kubernetes.io/component: proxy
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
  namespace: stagecache
spec:
  type: ClusterIP
  selector:
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/component: proxy
  ports:
    - name: http
      port: 80
      targetPort: http
    - name: https
      port: 443
      targetPort: https
---
apiVersion: v1
kind: Service
metadata:
  name: stagecache-invalidation
  labels:
    app.kubernetes.io/component: proxy
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
  namespace: stagecache
spec:
  selector:
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/component: proxy
  ports:
    - name: http
      port: 80
      targetPort: admin
---
apiVersion: v1
kind: Service
metadata:
  name: stagecache-peers
  labels:
    app.kubernetes.io/component: proxy
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
  namespace: stagecache
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/component: proxy
  ports:
    - name: admin
      port: 9090
      targetPort: admin
---
apiVersion: v1
kind: Service
metadata:
  name: stagecache-ready
  labels:
    app.kubernetes.io/component: proxy
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
  namespace: stagecache
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/component: proxy
  ports:
    - name: peer
      port: 9090
      targetPort: admin
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: stagecache-operator
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
  namespace: stagecache
spec:
  replicas: 2
  minReadySeconds: 2
  strategy:
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 100%
  selector:
    matchLabels:
      app.kubernetes.io/name: stagecache
      app.kubernetes.io/instance: stagecache
      app.kubernetes.io/component: operator
  template:
    metadata:
      labels:
        app.kubernetes.io/component: operator
        app.kubernetes.io/instance: stagecache
        app.kubernetes.io/managed-by: Helm
        app.kubernetes.io/name: stagecache
        app.kubernetes.io/version: 0.1.0
        helm.sh/chart: stagecache-0.1.0
      annotations:
        kubectl.kubernetes.io/default-container: operator
        prometheus.io/path: /metrics
        prometheus.io/port: "9090"
        prometheus.io/scrape: "true"
    spec:
      serviceAccountName: stagecache-operator
      enableServiceLinks: false
      securityContext:
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - podAffinityTerm:
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/component: operator
                    app.kubernetes.io/instance: stagecache
                    app.kubernetes.io/name: stagecache
                topologyKey: topology.kubernetes.io/zone
              weight: 50
      topologySpreadConstraints:
        - labelSelector:
            matchLabels:
              app.kubernetes.io/component: operator
              app.kubernetes.io/instance: stagecache
              app.kubernetes.io/name: stagecache
          matchLabelKeys:
            - pod-template-hash
          maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
      containers:
        - name: operator
          image: localhost/stagecache:0.1.0
          imagePullPolicy: IfNotPresent
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop:
                - ALL
            readOnlyRootFilesystem: true
          args:
            - operator
            - --namespace=stagecache
            - --name=stagecache-operator
            - --admin-listen=:9090
            - --webhook-listen=:9443
            - --proxy-selector=app.kubernetes.io/instance=stagecache,app.kubernetes.io/component=proxy
            - --deny-origins=loopback,link-local,dns:stagecache.stagecache.svc.cluster.local,dns:stagecache-peers.stagecache.svc.cluster.local,dns:stagecache-invalidation.stagecache.svc.cluster.local,dns:stagecache-operator.stagecache.svc.cluster.local
            - --cluster-domain=cluster.local
            - --log-level=info
            - --sidecar-container={"env":[{"name":"MEMORY_LIMIT_MIB","valueFrom":{"resourceFieldRef":{"divisor":"1Mi","resource":"limits.memory"}}},{"name":"NODE_OPTIONS","value":"--max-old-space-size=$$(MEMORY_LIMIT_MIB)"}],"image":"localhost/stagecache:0.1.0","imagePullPolicy":"IfNotPresent","lifecycle":{"preStop":{"exec":{"command":["sh","-c","kill -USR2 1"]}}},"resources":{"limits":{"memory":"256Mi"},"requests":{"cpu":"25m","memory":"128Mi"}}}
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            - name: MEMORY_LIMIT_MIB
              valueFrom:
                resourceFieldRef:
                  divisor: 1Mi
                  resource: limits.memory
            - name: NODE_OPTIONS
              value: --max-old-space-size=$(MEMORY_LIMIT_MIB)
          ports:
            - name: admin
              containerPort: 9090
            - name: webhook
              containerPort: 9443
          startupProbe:
            httpGet:
              path: /healthz
              port: admin
            periodSeconds: 1
            timeoutSeconds: 3
            failureThreshold: 120
          readinessProbe:
            httpGet:
              path: /readyz
              port: admin
            periodSeconds: 2
            timeoutSeconds: 3
            failureThreshold: 3
          livenessProbe:
            httpGet:
              path: /healthz
              port: admin
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            preStop:
              sleep:
                seconds: 3
          resources:
            limits:
              memory: 512Mi
            requests:
              cpu: 50m
              memory: 192Mi
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: stagecache-proxy
  namespace: stagecache
  labels:
    app.kubernetes.io/component: proxy
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
spec:
  replicas: 2
  minReadySeconds: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: stagecache
      app.kubernetes.io/instance: stagecache
      app.kubernetes.io/component: proxy
  strategy:
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 25%
  template:
    metadata:
      labels:
        app.kubernetes.io/component: proxy
        app.kubernetes.io/instance: stagecache
        app.kubernetes.io/managed-by: Helm
        app.kubernetes.io/name: stagecache
        app.kubernetes.io/version: 0.1.0
        helm.sh/chart: stagecache-0.1.0
      annotations:
        kubectl.kubernetes.io/default-container: proxy
        prometheus.io/path: /metrics
        prometheus.io/port: "9090"
        prometheus.io/scrape: "true"
    spec:
      serviceAccountName: stagecache-proxy
      terminationGracePeriodSeconds: 60
      enableServiceLinks: false
      securityContext:
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - podAffinityTerm:
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/component: proxy
                    app.kubernetes.io/instance: stagecache
                    app.kubernetes.io/name: stagecache
                topologyKey: topology.kubernetes.io/zone
              weight: 50
      topologySpreadConstraints:
        - labelSelector:
            matchLabels:
              app.kubernetes.io/component: proxy
              app.kubernetes.io/instance: stagecache
              app.kubernetes.io/name: stagecache
          matchLabelKeys:
            - pod-template-hash
          maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
      containers:
        - name: proxy
          image: localhost/stagecache:0.1.0
          imagePullPolicy: IfNotPresent
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop:
                - ALL
            readOnlyRootFilesystem: true
          args:
            - proxy
            - --watch-configmaps=stagecache
            - --listen=:8080
            - --tls-listen=:8443
            - --admin-listen=:9090
            - --token-file=/etc/stagecache/token
            - --peers=dns:stagecache-peers.stagecache.svc.cluster.local
            - --ready-peers=dns:stagecache-ready.stagecache.svc.cluster.local
            - --peer-key-file=/etc/stagecache/peer-key
            - --deny-origins=loopback,link-local,dns:stagecache.stagecache.svc.cluster.local,dns:stagecache-peers.stagecache.svc.cluster.local,dns:stagecache-invalidation.stagecache.svc.cluster.local,dns:stagecache-operator.stagecache.svc.cluster.local
            - --cdn-id=stagecache.stagecache
            - --drain-timeout=45
            - --log-level=info
          env:
            - name: MEMORY_LIMIT_MIB
              valueFrom:
                resourceFieldRef:
                  divisor: 1Mi
                  resource: limits.memory
            - name: NODE_OPTIONS
              value: --max-old-space-size=$(MEMORY_LIMIT_MIB)
          ports:
            - name: http
              containerPort: 8080
            - name: https
              containerPort: 8443
            - name: admin
              containerPort: 9090
          startupProbe:
            httpGet:
              path: /healthz
              port: admin
            periodSeconds: 1
            timeoutSeconds: 3
            failureThreshold: 120
          readinessProbe:
            httpGet:
              path: /readyz
              port: admin
            periodSeconds: 2
            timeoutSeconds: 3
            failureThreshold: 3
          livenessProbe:
            httpGet:
              path: /healthz
              port: admin
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            preStop:
              sleep:
                seconds: 5
          resources:
            limits:
              memory: 512Mi
            requests:
              cpu: 100m
              memory: 512Mi
          volumeMounts:
            - name: keys
              mountPath: /etc/stagecache
              readOnly: true
      volumes:
        - name: keys
          projected:
            sources:
              - secret:
                  name: keys
                  items:
                    - key: token
                      path: token
              - secret:
                  name: keys
                  items:
                    - key: key
                      path: peer-key
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: stagecache-operator
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
webhooks:
  - name: inject.stagecache.io
    admissionReviewVersions:
      - v1
    sideEffects: None
    failurePolicy: Fail
    timeoutSeconds: 10
    objectSelector:
      matchLabels:
        stagecache.io/inject: "true"
      matchExpressions:
        - key: app.kubernetes.io/name
          operator: NotIn
          values:
            - stagecache
    clientConfig:
      service:
        name: stagecache-operator
        namespace: stagecache
        path: /inject
    matchConditions:
      - name: class
        expression: object.metadata.?labels[?'stagecache.io/class'].orValue('') == ''
    rules:
      - apiGroups:
          - ""
        apiVersions:
          - v1
        resources:
          - pods
        operations:
          - CREATE
        scope: Namespaced
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  name: stagecache-operator
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
webhooks:
  - name: validate.stagecache.io
    admissionReviewVersions:
      - v1
    sideEffects: None
    failurePolicy: Ignore
    timeoutSeconds: 10
    clientConfig:
      service:
        name: stagecache-operator
        namespace: stagecache
        path: /validate
    matchConditions:
      - name: class
        expression: "request.kind.kind == 'Site' ? object.?spec.?className.orValue('') == '' || !object.?spec.?className.orValue('').matches('^([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?)?$') : object.metadata.?labels[?'stagecache.io/class'].orValue('') == ''"
    rules:
      - apiGroups:
          - stagecache.io
        apiVersions:
          - v1alpha1
        resources:
          - sites
          - processingstages
          - sourcemetadataextendeds
        operations:
          - CREATE
          - UPDATE
        scope: Namespaced
---
apiVersion: v1
kind: Pod
metadata:
  name: stagecache-test
  labels:
    app.kubernetes.io/component: test
    app.kubernetes.io/instance: stagecache
    app.kubernetes.io/managed-by: Helm
    app.kubernetes.io/name: stagecache
    app.kubernetes.io/version: 0.1.0
    helm.sh/chart: stagecache-0.1.0
  namespace: stagecache
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  enableServiceLinks: false
  securityContext:
    fsGroup: 1000
    fsGroupChangePolicy: OnRootMismatch
    runAsNonRoot: true
    seccompProfile:
      type: RuntimeDefault
  containers:
    - name: test
      image: localhost/stagecache:0.1.0
      imagePullPolicy: IfNotPresent
      terminationMessagePolicy: FallbackToLogsOnError
      securityContext:
        allowPrivilegeEscalation: false
        capabilities:
          drop:
            - ALL
        readOnlyRootFilesystem: true
      command:
        - node
        - --input-type=module
        - --eval
      args:
        - |
          const { TRAFFIC, INVALIDATION, OPERATOR, TOKENS } = process.env;
          const token = /^\s*([^#\s]\S*)/m.exec(TOKENS)?.[1];

          async function check(claim, url, holds, request = {}) {
            try {
              const response = await fetch(url, { ...request, signal: AbortSignal.timeout(15_000) });
              if (!holds(response)) throw new Error(`${response.status} ${await response.text()}`);
              console.log(`ok: ${claim}`);
            } catch (error) {
              console.log(`FAILED: ${claim}: ${url}: ${error.cause?.message ?? error.message}`);
              process.exitCode = 1;
            }
          }

          await check("the operator is ready", `${OPERATOR}/readyz`, ({ ok }) => ok);
          const isOurs = ({ headers }) => headers.has("proxy-status") || headers.has("cache-status");
          if (TRAFFIC) await check("a proxy answers on the Service", TRAFFIC, isOurs);
          else console.log("skipped: the Service expects the PROXY protocol");
          await check("every proxy confirms an invalidation", `${INVALIDATION}/invalidate`, ({ status }) => status === 200, {
            method: "POST",
            headers: { authorization: `Bearer ${token}` },
            body: JSON.stringify({ type: "uri", selectors: ["http://helm-test.invalid/"] }),
          });
      env:
        - name: TRAFFIC
          value: http://stagecache.stagecache.svc.cluster.local
        - name: INVALIDATION
          value: http://stagecache-invalidation.stagecache.svc.cluster.local
        - name: OPERATOR
          value: http://stagecache-operator.stagecache.svc.cluster.local:9090
        - name: TOKENS
          valueFrom:
            secretKeyRef:
              name: keys
              key: token
      resources:
        requests:
          cpu: 10m
          memory: 64Mi
        limits:
          memory: 128Mi
