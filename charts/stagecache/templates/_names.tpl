{{/* (list NAME LIMIT). A name that is cut ends in a hash of the whole, so that two long names stay apart. */}}
{{- define "stagecache.shorten" -}}
{{- $name := first . }}
{{- if gt (len $name) (last .) }}
{{- $name = print (trunc (int (sub (last .) 9)) $name | trimAll "-") "-" (sha256sum $name | trunc 8) }}
{{- end }}
{{- $name }}
{{- end }}

{{- define "stagecache.name" -}}
{{ .Values.nameOverride | default "stagecache" }}
{{- end }}

{{/*
What every object's name begins with. It must do for a Service, which takes no dots and no leading digit, and leave
room for the longest suffix, "-invalidation", within 63 characters.
*/}}
{{- define "stagecache.fullname" -}}
{{- $name := .Release.Name }}
{{- with .Values.nameOverride }}
{{- if not (contains . $name) }}{{ $name = print $name "-" . }}{{ end }}
{{- end }}
{{- $name = .Values.fullnameOverride | default $name | replace "." "-" }}
{{- if regexMatch "^[0-9]" $name }}{{ $name = print "stagecache-" $name }}{{ end }}
{{- include "stagecache.shorten" (list $name 50) }}
{{- end }}

{{- define "stagecache.operatorName" -}}
{{ include "stagecache.fullname" . }}-operator
{{- end }}

{{/* The DNS name of one of the release's Services: (list $ SUFFIX). */}}
{{- define "stagecache.host" -}}
{{- $root := first . -}}
{{ include "stagecache.fullname" $root }}{{ last . }}.{{ $root.Release.Namespace }}.svc.{{ $root.Values.clusterDomain }}
{{- end }}

{{- define "stagecache.tokenSecret" -}}
{{ .Values.secrets.existingToken | default (print (include "stagecache.fullname" .) "-token") }}
{{- end }}

{{- define "stagecache.peerKeySecret" -}}
{{ .Values.secrets.existingPeerKey | default (print (include "stagecache.fullname" .) "-peer-key") }}
{{- end }}

{{/* The labels that all of the release's pods have. */}}
{{- define "stagecache.releaseSelector" -}}
app.kubernetes.io/name: {{ include "stagecache.name" . | quote }}
app.kubernetes.io/instance: {{ quote .Release.Name }}
{{- end }}

{{/* (list $ COMPONENT) */}}
{{- define "stagecache.selector" -}}
{{ include "stagecache.releaseSelector" (first .) }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{/* (list $ COMPONENT [LABELS]). The chart's own labels win over the given ones, and those over commonLabels. */}}
{{- define "stagecache.labels" -}}
{{- $root := first . }}
{{- $own := include "stagecache.selector" (slice . 0 2) | fromYaml }}
{{- $_ := set $own "app.kubernetes.io/version" $root.Chart.AppVersion }}
{{- $_ := set $own "app.kubernetes.io/managed-by" $root.Release.Service }}
{{- $_ := set $own "helm.sh/chart" (printf "%s-%s" $root.Chart.Name $root.Chart.Version | replace "+" "_") }}
{{- mergeOverwrite (dict) ($root.Values.commonLabels | default dict) (slice . 2 | first | default dict) $own | toYaml }}
{{- end }}

{{/* The name and labels of a cluster-wide object: (list $ COMPONENT SUFFIX [LABELS]). */}}
{{- define "stagecache.clusterMetadata" -}}
name: {{ print (include "stagecache.fullname" (first .)) (index . 2) | quote }}
labels:
  {{- include "stagecache.labels" (list (first .) (index . 1) (slice . 3 | first)) | nindent 2 }}
{{- end }}

{{/* The same for an object in the release's namespace. */}}
{{- define "stagecache.metadata" -}}
{{ include "stagecache.clusterMetadata" . }}
namespace: {{ quote (first .).Release.Namespace }}
{{- end }}
