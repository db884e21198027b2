{{- define "stagecache.proxyKind" -}}
{{ if .Values.proxy.cache.disk.persistent }}StatefulSet{{ else }}Deployment{{ end }}
{{- end }}

{{/* (list $ KIND). A StatefulSet's name may have 52 characters, since its pods get it in a label, with a hash. */}}
{{- define "stagecache.proxyName" -}}
{{- $limit := eq (last .) "StatefulSet" | ternary 46 50 }}
{{- include "stagecache.shorten" (list (include "stagecache.fullname" (first .)) $limit) }}-proxy
{{- end }}

{{/* (list $ KIND): the fleet's workload of that kind as the cluster has it, in JSON; {} if there is none. */}}
{{- define "stagecache.liveWorkload" -}}
{{- lookup "apps/v1" (last .) (first .).Release.Namespace (include "stagecache.proxyName" .) | toJson }}
{{- end }}

{{/*
When `persistent` changes, so does the workload's kind, and Helm would delete the old one before the new one has a
pod. This gives the old one, in JSON, until an upgrade finds all the new pods ready; otherwise {}.
*/}}
{{- define "stagecache.outgoingWorkload" -}}
{{- $kind := include "stagecache.proxyKind" . }}
{{- $live := include "stagecache.liveWorkload" (list . $kind) | fromJson }}
{{- if and $live (ge (dig "status" "readyReplicas" 0 $live | int) (int $live.spec.replicas)) }}{}
{{- else }}
{{- include "stagecache.liveWorkload" (list . (eq $kind "Deployment" | ternary "StatefulSet" "Deployment")) }}
{{- end }}
{{- end }}

{{/*
The number of replicas to state under the autoscaler, if any. Stating none is right, but Kubernetes goes back to one
pod when a manifest that had the field drops it. So the upgrade that turns the autoscaler on states the number that is
running, and later ones do so until dropping it is safe: when Helm applies server-side, and no longer owns the field.
*/}}
{{- define "stagecache.keptReplicas" -}}
{{- $live := include "stagecache.liveWorkload" (list . (include "stagecache.proxyKind" .)) | fromJson }}
{{- $outgoing := include "stagecache.outgoingWorkload" . | fromJson }}
{{- $autoscaler := lookup "autoscaling/v2" "HorizontalPodAutoscaler" .Release.Namespace (print (include "stagecache.fullname" .) "-proxy") }}
{{- if $live }}
{{- $isStated := or (not $autoscaler) (dig "metadata" "annotations" "stagecache.io/keeps-replicas" "" $live) }}
{{- range $live.metadata.managedFields }}
{{- if and (eq .operation "Apply") (hasPrefix "helm" .manager) }}
{{- $isStated = hasKey (dig "fieldsV1" "f:spec" dict .) "f:replicas" }}
{{- end }}
{{- end }}
{{- if $isStated }}{{ int $live.spec.replicas }}{{ end }}
{{- else if $outgoing }}
{{- int $outgoing.spec.replicas }}
{{- else }}
{{- /* A StatefulSet that is made anew, to change its claims, adopts the pods that the last one left. */}}
{{- with dig "status" "desiredReplicas" 0 $autoscaler }}{{ int . }}{{ end }}
{{- end }}
{{- end }}

{{/* The API server would refuse such a change only once Helm had applied the rest, and without saying what to do. */}}
{{- define "stagecache.checkClaims" -}}
{{- $disk := .Values.proxy.cache.disk }}
{{- with include "stagecache.liveWorkload" (list . "StatefulSet") | fromJson }}
{{- $claim := (first .spec.volumeClaimTemplates).spec }}
{{- $size := $claim.resources.requests.storage }}
{{- $class := $claim.storageClassName | default "" }}
{{- if or (ne (include "stagecache.mebibytes" $size) (include "stagecache.mebibytes" $disk.size)) (ne $class $disk.storageClassName) }}
{{- $fix := printf "kubectl -n %s delete statefulset %s --cascade=orphan" .metadata.namespace .metadata.name }}
{{- fail (printf "proxy.cache.disk: the claims have the size %s and the class %q, which a StatefulSet cannot change. Expand the claims, run `%s` (the pods go on), and upgrade again" $size $class $fix) }}
{{- end }}
{{- end }}
{{- end }}
