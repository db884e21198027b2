{{- /* Templates rather than the chart's crds/ folder, which Helm never upgrades. Only one release can hold them. */}}
{{- if and .Values.crds.install (not (include "stagecache.crdOwner" .)) }}
{{- $metadata := "\nmetadata:\n" }}
{{- $labelled := $metadata }}
{{- with .Values.commonLabels }}
{{- $labelled = print $metadata (dict "labels" . | toYaml | indent 2) "\n" }}
{{- end }}
{{- range $path, $_ := .Files.Glob "generated/crds/*.yaml" }}
---
{{ $.Files.Get $path | replace $metadata $labelled }}
{{- end }}
{{- end }}
