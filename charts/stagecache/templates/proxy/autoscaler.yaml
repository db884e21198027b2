{{- with .Values.proxy.autoscaling }}
{{- if .enabled }}
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "stagecache.metadata" (list $ "proxy" "-proxy") | nindent 2 }}
spec:
  {{- $kind := include "stagecache.proxyKind" $ }}
  scaleTargetRef: {apiVersion: apps/v1, kind: {{ $kind }}, name: {{ include "stagecache.proxyName" (list $ $kind) }}}
  minReplicas: {{ .minReplicas }}
  maxReplicas: {{ .maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: AverageValue, averageValue: {{ quote .targetCPU }}}
  behavior:
    # Each pod that goes takes its cache with it, so the origins feel a fleet that shrinks fast.
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - {type: Pods, value: 1, periodSeconds: 120}
{{- end }}
{{- end }}
