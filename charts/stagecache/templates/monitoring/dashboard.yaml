{{- if .Values.monitoring.dashboard.enabled }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "stagecache.metadata" (list . "monitoring" "-dashboard" .Values.monitoring.dashboard.labels) | nindent 2 }}
data:
  stagecache.json: {{ .Files.Get "files/dashboard.json" | quote }}
{{- end }}
