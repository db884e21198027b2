{{- /* Whoever holds Kubernetes' own view, edit or admin role in a namespace gets the same over its Sites. */}}
{{- range $role, $verbs := dict "view" (list "get" "list" "watch") "edit" (list "create" "update" "patch" "delete" "deletecollection") }}
{{- if $.Values.tenants.aggregateRoles }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  {{- $aggregated := dict (print "rbac.authorization.k8s.io/aggregate-to-" $role) "true" }}
  {{- include "stagecache.clusterMetadata" (list $ "operator" (print "-" $role) $aggregated) | nindent 2 }}
rules:
  - apiGroups: [stagecache.io]
    resources: [sites, processingstages, sourcemetadataextendeds]
    verbs: {{ toJson $verbs }}
{{- end }}
{{- end }}
