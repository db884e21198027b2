apiVersion: v1
kind: Service
metadata:
  {{- include "stagecache.metadata" (list . "proxy" "" .Values.service.labels) | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- with .Values.service }}
  type: {{ .type }}
  {{- with .ipFamilyPolicy }}
  ipFamilyPolicy: {{ . }}
  {{- end }}
  {{- with .ipFamilies }}
  ipFamilies: {{ toJson . }}
  {{- end }}
  {{- if ne .type "ClusterIP" }}
  externalTrafficPolicy: {{ .externalTrafficPolicy }}
  {{- end }}
  {{- if eq .type "LoadBalancer" }}
  {{- with .loadBalancerClass }}
  loadBalancerClass: {{ quote . }}
  {{- end }}
  {{- with .loadBalancerSourceRanges }}
  loadBalancerSourceRanges: {{ toJson . }}
  {{- end }}
  {{- end }}
  {{- end }}
  selector:
    {{- include "stagecache.selector" (list . "proxy") | nindent 4 }}
  ports:
    {{- range $name, $port := dict "http" 80 "https" 443 }}
    - name: {{ $name }}
      port: {{ $port }}
      targetPort: {{ $name }}
      {{- with and (ne $.Values.service.type "ClusterIP") (dig "nodePorts" $name "" $.Values.service) }}
      nodePort: {{ . }}
      {{- end }}
    {{- end }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "stagecache.metadata" (list . "proxy" "-invalidation") | nindent 2 }}
spec:
  selector:
    {{- include "stagecache.selector" (list . "proxy") | nindent 4 }}
  ports:
    - {name: http, port: 80, targetPort: admin}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "stagecache.metadata" (list . "proxy" "-peers") | nindent 2 }}
spec:
  clusterIP: None
  # A pod that is starting or draining holds objects too, so an invalidation must find it.
  publishNotReadyAddresses: true
  selector:
    {{- include "stagecache.selector" (list . "proxy") | nindent 4 }}
  ports:
    - {name: admin, port: 9090, targetPort: admin}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "stagecache.metadata" (list . "proxy" "-ready") | nindent 2 }}
spec:
  # Only the ready pods, by which the proxies tell a pod that has never run from one that they cannot reach.
  clusterIP: None
  selector:
    {{- include "stagecache.selector" (list . "proxy") | nindent 4 }}
  ports:
    - {name: peer, port: 9090, targetPort: admin}
