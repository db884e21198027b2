{{/* (list DEFAULTS OVERRIDES): the overrides win, and one that is null removes its field. */}}
{{- define "stagecache.overridden" -}}
{{- $merged := mergeOverwrite (first .) (last . | default dict | deepCopy) }}
{{- range $field, $value := last . }}
{{- if kindIs "invalid" $value }}{{ $_ := unset $merged $field }}{{ end }}
{{- end }}
{{- toYaml $merged }}
{{- end }}

{{/*
What every pod and container of the release has: (list $ COMPONENT). The defaults meet the restricted Pod Security
level. They stand here and not in values.yaml, whose new defaults `helm upgrade --reuse-values` ignores.
*/}}
{{- define "stagecache.podBasics" -}}
{{- $root := first . }}
{{- $security := dict "runAsNonRoot" true "seccompProfile" (dict "type" "RuntimeDefault") }}
{{- /* The disk cache discards files whose owner or mode was touched. */}}
{{- $_ := set $security "fsGroupChangePolicy" "OnRootMismatch" }}
{{- /* OpenShift assigns the group itself, and refuses a pod that names one. */}}
{{- if not ($root.Capabilities.APIVersions.Has "security.openshift.io/v1") }}
{{- $_ := set $security "fsGroup" 1000 }}
{{- end -}}
# A Service named stagecache would fill the environment with STAGECACHE_* variables, which are our flags.
enableServiceLinks: false
securityContext:
  {{- include "stagecache.overridden" (list $security (get $root.Values (last .)).podSecurityContext) | nindent 2 }}
{{- with $root.Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "stagecache.containerBasics" -}}
{{- $root := first . }}
{{- $security := dict "allowPrivilegeEscalation" false "readOnlyRootFilesystem" true "capabilities" (dict "drop" (list "ALL")) -}}
image: {{ include "stagecache.image" $root | quote }}
imagePullPolicy: {{ $root.Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  {{- include "stagecache.overridden" (list $security (get $root.Values (last .)).securityContext) | nindent 2 }}
{{- end }}

{{- define "stagecache.probes" -}}
startupProbe:
  httpGet: {path: /healthz, port: admin}
  periodSeconds: 1
  timeoutSeconds: 3
  failureThreshold: 120
readinessProbe:
  httpGet: {path: /readyz, port: admin}
  periodSeconds: 2
  timeoutSeconds: 3
  failureThreshold: 3
# Patient, because restarting a pod that is only busy makes things worse.
livenessProbe:
  httpGet: {path: /healthz, port: admin}
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 6
{{- end }}

{{/* A container's variables, with the given ones. Left alone, Node keeps its heap to half the container, and to 4 GiB. */}}
{{- define "stagecache.env" -}}
{{- $limit := dict "resourceFieldRef" (dict "resource" "limits.memory" "divisor" "1Mi") }}
{{- $heap := list (dict "name" "MEMORY_LIMIT_MIB" "valueFrom" $limit) (dict "name" "NODE_OPTIONS" "value" "--max-old-space-size=$(MEMORY_LIMIT_MIB)") }}
{{- range . }}
{{- if eq .name "NODE_OPTIONS" }}{{ $heap = initial $heap }}{{ end }}
{{- end }}
{{- concat $heap (. | default list) | toYaml }}
{{- end }}

{{/* The start of the container that the operator injects. */}}
{{- define "stagecache.sidecar" -}}
image: {{ include "stagecache.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
resources: {{ toJson .Values.sidecar.resources }}
env:
  {{- include "stagecache.env" .Values.sidecar.extraEnv | nindent 2 }}
# A sidecar gets SIGTERM only once the application has gone. This sends keep-alive clients elsewhere before that.
lifecycle:
  preStop:
    exec: {command: [sh, -c, kill -USR2 1]}
{{- end }}

{{/* The rest take (list $ COMPONENT), and read the values of that name. */}}
{{- define "stagecache.podMetadata" -}}
{{- $values := get (first .).Values (last .) }}
{{- $annotations := dict "kubectl.kubernetes.io/default-container" (last .) }}
{{- if (first .).Values.monitoring.scrapeAnnotations }}
{{- $port := dig "ports" "admin" 9090 $values | toString }}
{{- $annotations = merge $annotations (dict "prometheus.io/scrape" "true" "prometheus.io/port" $port "prometheus.io/path" "/metrics") }}
{{- end -}}
labels:
  {{- include "stagecache.labels" (append . $values.podLabels) | nindent 2 }}
annotations:
  {{- merge (dict) $values.podAnnotations $annotations | toYaml | nindent 2 }}
{{- end }}

{{- define "stagecache.scheduling" -}}
{{- $values := get (first .).Values (last .) }}
{{- $scheduling := pick $values "priorityClassName" "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" | deepCopy }}
{{- if not $values.topologySpreadConstraints }}
{{- $scheduling = merge $scheduling (include "stagecache.spread" . | fromYaml) }}
{{- end }}
{{- range $key, $value := $scheduling }}
{{- if $value }}
{{ dict $key $value | toYaml }}
{{- end }}
{{- end }}
{{- end }}

{{/*
Zones are not a second constraint: the scheduler skips every constraint on a node that lacks the label of one, so a
cluster without zones would get no spread at all. By matchLabelKeys, pods that a rollout will remove do not count.
*/}}
{{- define "stagecache.spread" -}}
{{- $pods := dict "matchLabels" (include "stagecache.selector" . | fromYaml) | toJson -}}
topologySpreadConstraints:
  - topologyKey: kubernetes.io/hostname
    maxSkew: 1
    whenUnsatisfiable: ScheduleAnyway
    matchLabelKeys: [pod-template-hash]
    labelSelector: {{ $pods }}
affinity:
  podAntiAffinity:
    preferredDuringSchedulingIgnoredDuringExecution:
      - weight: 50
        podAffinityTerm:
          topologyKey: topology.kubernetes.io/zone
          labelSelector: {{ $pods }}
{{- end }}
