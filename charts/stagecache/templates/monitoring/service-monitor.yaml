{{- with .Values.monitoring.serviceMonitor }}
{{- if .enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "stagecache.metadata" (list $ "monitoring" "" .labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "stagecache.releaseSelector" $ | nindent 6 }}
  endpoints:
    # Only the peers' and the operator's Services have a port of this name, so each pod is scraped once.
    - port: admin
      interval: {{ .interval }}
      relabelings:
        # The Prometheus operator puts the port's name in `endpoint`, which would displace the origin's endpoint.
        - {action: labeldrop, regex: endpoint}
{{- end }}
{{- end }}
