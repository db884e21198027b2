{{- define "stagecache.image" -}}
{{- with .Values.image }}
{{- if .digest }}{{ .repository }}{{ with .tag }}:{{ . }}{{ end }}@{{ .digest }}
{{- else }}{{ .repository }}:{{ .tag | default $.Chart.AppVersion }}
{{- end }}
{{- end }}
{{- end }}

{{/* What no Site may use as an origin. The fleet enforces it, and the operator explains it in the Site's status. */}}
{{- define "stagecache.deniedOrigins" -}}
{{- $denied := list "loopback" "link-local" }}
{{- range list "" "-peers" "-invalidation" "-operator" }}
{{- $denied = append $denied (print "dns:" (include "stagecache.host" (list $ .))) }}
{{- end }}
{{- concat $denied .Values.tenants.denyOrigins | join "," }}
{{- end }}

{{/* A Kubernetes quantity of memory or disk, in whole MiB. */}}
{{- define "stagecache.mebibytes" -}}
{{- $units := dict "m" 1e-3 "" 1 "k" 1e3 "M" 1e6 "G" 1e9 "T" 1e12 "Ki" 1024 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 }}
{{- $unit := regexFind "[A-Za-z]*$" (toString .) }}
{{- if not (hasKey $units $unit) }}{{ fail (printf "%v is not a size such as 512Mi or 2Gi" .) }}{{ end }}
{{- divf (mulf (trimSuffix $unit (toString .)) (get $units $unit)) 1048576 | floor | int64 }}
{{- end }}
