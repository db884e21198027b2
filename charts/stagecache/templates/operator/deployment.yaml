{{- $operator := .Values.operator }}
{{- $tenants := .Values.tenants }}
{{- $ports := mergeOverwrite (dict "admin" 9090 "webhook" 9443) ($operator.ports | default dict) }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "stagecache.metadata" (list . "operator" "-operator") | nindent 2 }}
spec:
  replicas: {{ $operator.replicas }}
  minReadySeconds: 2
  strategy:
    {{- if $operator.hostNetwork }}
    # A new pod may need the ports that an old one holds on its node.
    rollingUpdate: {maxUnavailable: 1, maxSurge: 0}
    {{- else }}
    rollingUpdate: {maxUnavailable: 0, maxSurge: 100%}
    {{- end }}
  selector:
    matchLabels:
      {{- include "stagecache.selector" (list . "operator") | nindent 6 }}
  template:
    metadata:
      {{- include "stagecache.podMetadata" (list . "operator") | nindent 6 }}
    spec:
      serviceAccountName: {{ include "stagecache.operatorName" . }}
      {{- if $operator.hostNetwork }}
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      {{- end }}
      {{- include "stagecache.podBasics" (list . "operator") | nindent 6 }}
      {{- include "stagecache.scheduling" (list . "operator") | nindent 6 }}
      containers:
        - name: operator
          {{- include "stagecache.containerBasics" (list . "operator") | nindent 10 }}
          args:
            - operator
            - --namespace={{ .Release.Namespace }}
            - --name={{ include "stagecache.operatorName" . }}
            - --admin-listen=:{{ $ports.admin }}
            - --webhook-listen=:{{ $ports.webhook }}
            - --proxy-selector=app.kubernetes.io/instance={{ .Release.Name }},app.kubernetes.io/component=proxy
            - --deny-origins={{ include "stagecache.deniedOrigins" . }}
            - --cluster-domain={{ .Values.clusterDomain }}
            - --log-level={{ .Values.logLevel }}
            {{- with .Values.className }}
            - --class-name={{ . }}
            {{- end }}
            {{- if .Values.sidecar.enabled }}
            {{- /* Doubled, a $(VARIABLE) is left for the sidecar's own pod to fill in. */}}
            - {{ include "stagecache.sidecar" . | fromYaml | toJson | replace "$" "$$" | print "--sidecar-container=" | quote }}
            {{- end }}
            {{- with $tenants.allowPodIdentityNamespaces }}
            - {{ print "--allow-pod-identity-namespaces=" (join "," .) | quote }}
            {{- end }}
            {{- with $tenants.allowOriginNamespaces }}
            - {{ print "--allow-origin-namespaces=" (join "," .) | quote }}
            {{- end }}
            {{- if $tenants.allowHostOverlap }}
            - --allow-host-overlap
            {{- end }}
            {{- with $tenants.allowLinkHosts }}
            - {{ print "--allow-link-hosts=" (join "," .) | quote }}
            {{- end }}
            {{- if .Values.proxy.geoip.volume }}
            - --fleet-has-geoip
            {{- end }}
            {{- range $operator.extraArgs }}
            - {{ quote . }}
            {{- end }}
          env:
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            {{- include "stagecache.env" $operator.extraEnv | nindent 12 }}
          ports:
            - {name: admin, containerPort: {{ $ports.admin }}}
            - {name: webhook, containerPort: {{ $ports.webhook }}}
          {{- include "stagecache.probes" . | nindent 10 }}
          lifecycle:
            preStop:
              sleep: {seconds: 3}
          resources:
            {{- toYaml $operator.resources | nindent 12 }}
