apiVersion: v1
kind: Pod
metadata:
  {{- include "stagecache.metadata" (list . "test" "-test") | nindent 2 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  {{- include "stagecache.podBasics" (list . "proxy") | nindent 2 }}
  {{- range $key := list "nodeSelector" "tolerations" }}
  {{- with get $.Values.proxy $key }}
  {{- dict $key . | toYaml | nindent 2 }}
  {{- end }}
  {{- end }}
  containers:
    - name: test
      {{- include "stagecache.containerBasics" (list . "proxy") | nindent 6 }}
      command: [node, --input-type=module, --eval]
      args:
        - |
          {{- .Files.Get "files/helm-test.js" | nindent 10 }}
      env:
        {{- /* This pod may lie in the range that must send a PROXY header, and it sends none. */}}
        {{- if not .Values.proxy.proxyProtocol }}
        - {name: TRAFFIC, value: "http://{{ include "stagecache.host" (list . "") }}"}
        {{- end }}
        - {name: INVALIDATION, value: "http://{{ include "stagecache.host" (list . "-invalidation") }}"}
        - {name: OPERATOR, value: "http://{{ include "stagecache.host" (list . "-operator") }}:9090"}
        - name: TOKENS
          valueFrom:
            secretKeyRef: {name: {{ include "stagecache.tokenSecret" . | quote }}, key: token}
      resources:
        requests: {cpu: 10m, memory: 64Mi}
        limits: {memory: 128Mi}
