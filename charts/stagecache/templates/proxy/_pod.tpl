{{- define "stagecache.proxyPod" -}}
{{- $proxy := .Values.proxy }}
{{- $disk := $proxy.cache.disk }}
{{- $hasDisk := or $disk.enabled $disk.persistent -}}
metadata:
  {{- include "stagecache.podMetadata" (list . "proxy") | nindent 2 }}
spec:
  serviceAccountName: {{ include "stagecache.fullname" . }}-proxy
  {{- /* The rest is for writing out the disk cache. */}}
  terminationGracePeriodSeconds: {{ add $proxy.preStopSeconds $proxy.drainSeconds 10 }}
  {{- include "stagecache.podBasics" (list . "proxy") | nindent 2 }}
  {{- include "stagecache.scheduling" (list . "proxy") | nindent 2 }}
  containers:
    - name: proxy
      {{- include "stagecache.containerBasics" (list . "proxy") | nindent 6 }}
      args:
        - proxy
        - --watch-configmaps={{ .Release.Namespace }}
        - --listen=:8080
        - --tls-listen=:8443
        - --admin-listen=:9090
        - --token-file=/etc/stagecache/token
        - --peers=dns:{{ include "stagecache.host" (list . "-peers") }}
        - --ready-peers=dns:{{ include "stagecache.host" (list . "-ready") }}
        - --peer-key-file=/etc/stagecache/peer-key
        - --deny-origins={{ include "stagecache.deniedOrigins" . }}
        - {{ print "--cdn-id=" ($proxy.cdnId | default (print .Release.Name "." .Release.Namespace)) | quote }}
        - --drain-timeout={{ $proxy.drainSeconds }}
        - --log-level={{ .Values.logLevel }}
        {{- with .Values.className }}
        - --class-name={{ . }}
        {{- end }}
        {{- if $proxy.shard }}
        - --shard
        {{- end }}
        {{- with $proxy.cache.memory }}
        - --cache-memory={{ . }}
        {{- end }}
        {{- if $hasDisk }}
        - --cache-dir=/var/cache/stagecache
        {{- /* The kubelet evicts a pod whose emptyDir outgrows its limit, so the cache keeps well inside it. */}}
        - --cache-disk={{ div (mul (include "stagecache.mebibytes" $disk.size) 9) 10 }}Mi
        {{- end }}
        {{- if $disk.persistent }}
        {{- /* What is not loaded yet would be fetched again. The startup probe allows 120 s. */}}
        - --cache-load-timeout=90
        {{- end }}
        {{- with $proxy.trustedProxies }}
        - {{ print "--trusted-proxies=" (join "," .) | quote }}
        {{- end }}
        {{- if $proxy.proxyProtocol }}
        {{- if not $proxy.trustedProxies }}
        {{- fail "proxy.proxyProtocol needs proxy.trustedProxies: the addresses of the load balancer that sends the header" }}
        {{- end }}
        - --proxy-protocol
        {{- end }}
        {{- with $proxy.maxConnections }}
        - --max-connections={{ int . }}
        {{- end }}
        {{- with $proxy.accessLog }}
        - --access-log={{ . }}
        {{- end }}
        {{- if $proxy.originCA.configMapName }}
        - --origin-ca=/etc/stagecache/origin-ca.crt
        {{- end }}
        {{- if $proxy.geoip.volume }}
        - {{ print "--geoip=/var/lib/geoip/" $proxy.geoip.file | quote }}
        {{- end }}
        {{- range $proxy.extraArgs }}
        - {{ quote . }}
        {{- end }}
      env:
        {{- include "stagecache.env" $proxy.extraEnv | nindent 8 }}
      ports:
        - {name: http, containerPort: 8080}
        - {name: https, containerPort: 8443}
        - {name: admin, containerPort: 9090}
      {{- include "stagecache.probes" . | nindent 6 }}
      {{- with $proxy.preStopSeconds }}
      lifecycle:
        preStop:
          sleep: {seconds: {{ . }}}
      {{- end }}
      resources:
        {{- toYaml $proxy.resources | nindent 8 }}
      volumeMounts:
        - {name: keys, mountPath: /etc/stagecache, readOnly: true}
        {{- if $hasDisk }}
        - {name: cache, mountPath: /var/cache/stagecache}
        {{- end }}
        {{- if $proxy.geoip.volume }}
        - {name: geoip, mountPath: /var/lib/geoip, readOnly: true}
        {{- end }}
        {{- with $proxy.extraVolumeMounts }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
  volumes:
    - name: keys
      projected:
        sources:
          - secret:
              name: {{ include "stagecache.tokenSecret" . | quote }}
              items: [{key: token, path: token}]
          - secret:
              name: {{ include "stagecache.peerKeySecret" . | quote }}
              items: [{key: key, path: peer-key}]
          {{- with $proxy.originCA.configMapName }}
          - configMap:
              name: {{ quote . }}
              items: [{key: {{ quote $proxy.originCA.key }}, path: origin-ca.crt}]
          {{- end }}
    {{- if $disk.persistent }}
    {{- /* The StatefulSet adds the volume. */}}
    {{- else if and $disk.enabled $disk.storageClassName }}
    - name: cache
      ephemeral:
        volumeClaimTemplate:
          spec:
            accessModes: [ReadWriteOnce]
            storageClassName: {{ quote $disk.storageClassName }}
            resources:
              requests: {storage: {{ $disk.size }}}
    {{- else if $disk.enabled }}
    - name: cache
      emptyDir: {sizeLimit: {{ $disk.size }}}
    {{- end }}
    {{- with $proxy.geoip.volume }}
    - name: geoip
      {{- toYaml . | nindent 6 }}
    {{- end }}
    {{- with $proxy.extraVolumes }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
{{- end }}
