{{- if .Values.monitoring.alerts.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "stagecache.metadata" (list . "monitoring" "" .Values.monitoring.alerts.labels) | nindent 2 }}
spec:
  {{- .Files.Get "files/alerts.yaml" | replace "docs/runbook.md" (.Values.monitoring.alerts.runbookUrl | default "docs/runbook.md") | nindent 2 }}
{{- end }}
