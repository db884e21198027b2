{{- define "stagecache.adminIngress" -}}
- ports: [{port: admin}]
  from:
    - podSelector:
        matchLabels:
          {{- include "stagecache.releaseSelector" . | nindent 10 }}
    {{- with .Values.networkPolicy.adminFrom }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
{{- end }}

{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "stagecache.metadata" (list . "proxy" "-proxy") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "stagecache.selector" (list . "proxy") | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    - ports: [{port: http}, {port: https}]
    {{- include "stagecache.adminIngress" . | nindent 4 }}
  egress:
    {{- with .Values.networkPolicy.egress }}
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    - ports: [{port: 9090}]
      to:
        - podSelector:
            matchLabels:
              {{- include "stagecache.selector" (list $ "proxy") | nindent 14 }}
    {{- toYaml . | nindent 4 }}
    {{- else }}
    - {}
    {{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "stagecache.metadata" (list . "operator" "-operator") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "stagecache.selector" (list . "operator") | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    # The API server calls from outside the pod network, where no selector can name it.
    - ports: [{port: webhook}]
    {{- include "stagecache.adminIngress" . | nindent 4 }}
{{- end }}
