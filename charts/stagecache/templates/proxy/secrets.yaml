{{- /* A Secret with one random value, which an upgrade finds in the cluster and keeps: (list $ SUFFIX KEY). */}}
{{- define "stagecache.generatedSecret" -}}
{{- $root := first . }}
{{- $present := lookup "v1" "Secret" $root.Release.Namespace (print (include "stagecache.fullname" $root) (index . 1)) -}}
apiVersion: v1
kind: Secret
metadata:
  {{- include "stagecache.metadata" (list $root "proxy" (index . 1)) | nindent 2 }}
data:
  {{ last . }}: {{ dig "data" (last .) (randAlphaNum 43 | b64enc) $present | quote }}
{{- end }}

{{- if not .Values.secrets.existingToken }}
---
{{ include "stagecache.generatedSecret" (list . "-token" "token") }}
{{- end }}
{{- if not .Values.secrets.existingPeerKey }}
---
{{ include "stagecache.generatedSecret" (list . "-peer-key" "key") }}
{{- end }}
