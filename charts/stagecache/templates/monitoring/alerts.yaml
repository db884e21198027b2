{{- if .Values.monitoring.alerts.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "stagecache.metadata" (list . "monitoring" "" .Values.monitoring.alerts.labels) | nindent 2 }}
spec:
  {{- /* A fleet without a class has no such label, which the empty value matches. */}}
  {{- $rules := .Files.Get "files/alerts.yaml" | replace `stagecache_class=~".*"` (printf "stagecache_class=%q" (.Values.className | default "")) }}
  {{- with .Values.className }}
  {{- /* absent() of a comparison gives no labels, and Alertmanager would take two fleets' alerts for one. */}}
  {{- $rules = replace "labels: {" (printf "labels: {stagecache_class: %q, " .) $rules }}
  {{- end }}
  {{- $rules | replace "docs/runbook.md" (.Values.monitoring.alerts.runbookUrl | default "docs/runbook.md") | nindent 2 }}
{{- end }}
