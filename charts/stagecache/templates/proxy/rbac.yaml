apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "stagecache.metadata" (list . "proxy" "-proxy") | nindent 2 }}
  {{- with (.Values.proxy.serviceAccount).annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "stagecache.metadata" (list . "proxy" "-proxy") | nindent 2 }}
rules:
  # What the operator publishes for the fleet. The proxies can read nothing outside this namespace.
  - apiGroups: [""]
    resources: [configmaps, secrets]
    verbs: [list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "stagecache.metadata" (list . "proxy" "-proxy") | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ include "stagecache.fullname" . }}-proxy}
subjects:
  - {kind: ServiceAccount, name: {{ include "stagecache.fullname" . }}-proxy, namespace: {{ quote .Release.Namespace }}}
