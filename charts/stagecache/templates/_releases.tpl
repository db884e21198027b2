{{/*
The releases of this chart that the cluster has, as a JSON list. Each has one ClusterRoleBinding, whose annotation
holds its class; that of version 0.1.0 has no annotation. `helm template` sees no cluster, and so finds none.
*/}}
{{- define "stagecache.releases" -}}
{{- $releases := list }}
{{- range (lookup "rbac.authorization.k8s.io/v1" "ClusterRoleBinding" "" "").items }}
{{- $labels := .metadata.labels | default dict }}
{{- $annotations := .metadata.annotations | default dict }}
{{- $knowsClasses := hasKey $annotations "stagecache.io/class" }}
{{- $isOurs := or $knowsClasses (eq (get $labels "app.kubernetes.io/name") "stagecache") }}
{{- if and $isOurs .subjects (eq (get $labels "app.kubernetes.io/component") "operator") }}
{{- $release := dict "name" (get $labels "app.kubernetes.io/instance") "namespace" (first .subjects).namespace }}
{{- $_ := set $release "class" (get $annotations "stagecache.io/class") }}
{{- $_ := set $release "knowsClasses" $knowsClasses }}
{{- $_ := set $release "operatorName" .metadata.name }}
{{- $_ := set $release "isThis" (and (eq $release.name $.Release.Name) (eq $release.namespace $.Release.Namespace)) }}
{{- $releases = append $releases $release }}
{{- end }}
{{- end }}
{{- toJson $releases }}
{{- end }}

{{/* Fails if this release would get in another's way. A pair that is already installed can still be upgraded. */}}
{{- define "stagecache.checkOtherReleases" -}}
{{- $class := .Values.className | default "" }}
{{- $releases := include "stagecache.releases" . | fromJsonArray }}
{{- $installed := dict }}
{{- range $releases }}{{ if .isThis }}{{ $installed = . }}{{ end }}{{ end }}
{{- range $releases }}
{{- if and (not .isThis) (or (not $installed) (ne $installed.class $class)) }}
{{- $other := printf "the release %s in the namespace %s" .name .namespace }}
{{- if eq .class $class }}
{{- $sites := empty $class | ternary "that have no className" (print "of the class " $class) }}
{{- fail (printf "%s already serves the Sites %s, and two operators would undo each other's work: give this release another className" $other $sites) }}
{{- else if not .knowsClasses }}
{{- fail (printf "%s is too old to know className, and would serve this release's Sites too: upgrade it first" $other) }}
{{- else if eq .operatorName (include "stagecache.operatorName" $) }}
{{- fail (printf "%s already has cluster-wide objects named %s: give this release another name, or a fullnameOverride" $other .operatorName) }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}

{{/* The other release that holds the resource definitions, as NAMESPACE/NAME, if there is one. */}}
{{- define "stagecache.crdOwner" -}}
{{- $crd := lookup "apiextensions.k8s.io/v1" "CustomResourceDefinition" "" "sites.stagecache.io" }}
{{- $owner := dig "metadata" "annotations" dict $crd }}
{{- range include "stagecache.releases" . | fromJsonArray }}
{{- if and (not .isThis) (eq .name (get $owner "meta.helm.sh/release-name")) (eq .namespace (get $owner "meta.helm.sh/release-namespace")) }}
{{- print .namespace "/" .name }}
{{- end }}
{{- end }}
{{- end }}
