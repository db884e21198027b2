{{- $proxy := .Values.proxy }}
{{- $disk := $proxy.cache.disk }}
{{- $kind := include "stagecache.proxyKind" . }}
{{- $keptReplicas := and $proxy.autoscaling.enabled (include "stagecache.keptReplicas" .) }}
apiVersion: apps/v1
kind: {{ $kind }}
metadata:
  name: {{ include "stagecache.proxyName" (list . $kind) }}
  namespace: {{ quote .Release.Namespace }}
  labels:
    {{- include "stagecache.labels" (list . "proxy") | nindent 4 }}
  {{- if $keptReplicas }}
  annotations:
    stagecache.io/keeps-replicas: "true"
  {{- end }}
spec:
  {{- if not $proxy.autoscaling.enabled }}
  replicas: {{ $proxy.replicas }}
  {{- else if $keptReplicas }}
  replicas: {{ $keptReplicas }}
  {{- end }}
  minReadySeconds: 2
  selector:
    matchLabels:
      {{- include "stagecache.selector" (list . "proxy") | nindent 6 }}
  {{- if $disk.persistent }}
  {{- include "stagecache.checkClaims" . }}
  serviceName: {{ include "stagecache.fullname" . }}-peers
  # Pods start side by side. A rollout still replaces them one at a time.
  podManagementPolicy: Parallel
  {{- with $disk.retentionPolicy }}
  persistentVolumeClaimRetentionPolicy: {{ toJson . }}
  {{- end }}
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      # No labels, since this template can never change. Kubernetes gives each claim those of the selector.
      metadata: {name: cache}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $disk.storageClassName }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: {storage: {{ $disk.size }}}
  {{- else }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 25%}
  {{- end }}
  template:
    {{- include "stagecache.proxyPod" . | nindent 4 }}
{{- with include "stagecache.outgoingWorkload" . | fromJson }}
---
apiVersion: apps/v1
kind: {{ .kind }}
metadata:
  name: {{ .metadata.name }}
  namespace: {{ quote .metadata.namespace }}
  labels:
    {{- include "stagecache.labels" (list $ "proxy") | nindent 4 }}
spec:
  {{- toYaml .spec | nindent 2 }}
{{- end }}
