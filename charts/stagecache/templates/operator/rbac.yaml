{{- $name := include "stagecache.operatorName" . }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "stagecache.metadata" (list . "operator" "-operator") | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  {{- include "stagecache.clusterMetadata" (list . "operator" "-operator") | nindent 2 }}
rules:
  - apiGroups: [stagecache.io]
    resources: [sites, processingstages, sourcemetadataextendeds]
    verbs: [get, list, watch]
  - apiGroups: [stagecache.io]
    resources: [sites/status, processingstages/status, sourcemetadataextendeds/status]
    verbs: [patch]
  # It reads the Secrets and Services that Sites name and what it has published, and finds the proxies to ask for status.
  - apiGroups: [""]
    resources: [configmaps, secrets, services, pods]
    verbs: [list, watch]
  # It tells a Site when its origin has no ready pod, and checks where a Service with no selector leads.
  - apiGroups: [discovery.k8s.io]
    resources: [endpointslices]
    verbs: [list, watch]
  {{- if .Values.sidecar.enabled }}
  # It publishes a sidecar's Site in that Site's namespace, and annotates its pods so that the kubelet refreshes them.
  - apiGroups: [""]
    resources: [configmaps, secrets, services]
    verbs: [get, create, patch, delete]
  - apiGroups: [""]
    resources: [pods]
    verbs: [patch]
  {{- end }}
  - apiGroups: [""]
    resources: [events]
    verbs: [create]
  - apiGroups: [admissionregistration.k8s.io]
    resources: [validatingwebhookconfigurations, mutatingwebhookconfigurations]
    resourceNames: [{{ $name }}]
    verbs: [get, list, watch, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  {{- include "stagecache.clusterMetadata" (list . "operator" "-operator") | nindent 2 }}
  {{- include "stagecache.checkOtherReleases" . }}
  annotations:
    stagecache.io/class: {{ .Values.className | default "" | quote }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $name }}}
subjects:
  - {kind: ServiceAccount, name: {{ $name }}, namespace: {{ quote .Release.Namespace }}}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "stagecache.metadata" (list . "operator" "-operator") | nindent 2 }}
rules:
  # The fleet's Sites, and the webhooks' certificate.
  - apiGroups: [""]
    resources: [configmaps, secrets]
    verbs: [create, patch, delete]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [{{ $name }}]
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "stagecache.metadata" (list . "operator" "-operator") | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }}}
subjects:
  - {kind: ServiceAccount, name: {{ $name }}, namespace: {{ quote .Release.Namespace }}}
