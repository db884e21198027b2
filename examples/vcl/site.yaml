# default.vcl, moved. The numbers pair their parts. Two need no configuration:
#   2. PURGE becomes POST /invalidate, which takes a token and reaches every pod. Stagecache.PurgeMethods keeps PURGE.
#   8. X-Cache becomes the standard Cache-Status, which every response has.
apiVersion: stagecache.io/v1alpha1
kind: Site
metadata: {name: blog}
spec:
  hosts: [blog.example.com]
  source: blog
  stages: blog
  metadata:
    # 7. Unlike grace, this sets no limit on the copy's age; `Cache-Control: stale-while-revalidate=3600` does.
    - generic-metadata-type: MI.CachePolicy
      generic-metadata-value: {internal: 120}
    - generic-metadata-type: MI.StaleContentCachePolicy
      generic-metadata-value: {stale-while-revalidating: true, stale-if-error: ["5xx"]}
---
apiVersion: stagecache.io/v1alpha1
kind: SourceMetadataExtended
metadata: {name: blog}
spec:
  sources:
    # 1. The endpoints of a source share its requests. Real requests take the place of probes.
    - endpoints: ["192.0.2.11:8080", "192.0.2.12:8080"]
      timeout-ms: 30000
      # Varnish follows no redirect: an application means them for the browser.
      follow-redirects: false
      endpoint-detention:
        detention-seconds: 10
        connection-setup-fail-trigger: {trigger-value: {event-count: 3, time-window-millsec: 10000}}
      # 5.
      http-code-failover:
        http-code-failover-actions:
          - http-codes: ["5xx"]
            reforwards: {max-reforwards-per-source: 1, reforwards-per-endpoint: 0}
---
apiVersion: stagecache.io/v1alpha1
kind: ProcessingStages
metadata: {name: blog}
spec:
  client-request: # vcl_recv
    # 3.
    - match: {expression: "req.uri.path == '/feed.xml'"}
      stage-metadata:
        response-transform:
          synthetic: {response-status: 301, headers: [{name: location, value: /rss}]}
    # 4.
    - if-rule:
        match: {expression: "req.uri.path *= '/admin*' or req.h.cookie ~= 'logged_in='"}
        stage-metadata:
          generic-metadata:
            - generic-metadata-type: MI.CacheBypassPolicy
              generic-metadata-value: {bypass-cache: true}
      else-if-rules:
        - stage-metadata:
            request-transform: {header-transform: {delete: [cookie]}}
  origin-response: # vcl_backend_response
    # 6. Varnish shows a 304 to VCL as the 200 that it renews. Here the rule must match it too.
    - match: {expression: "req.uri.path ~= '\\.(css|js|png|jpg|woff2)$' and (resp.status == 200 or resp.status == 304)"}
      stage-metadata:
        response-transform: {header-transform: {delete: [set-cookie]}}
        generic-metadata:
          - generic-metadata-type: MI.CachePolicy
            generic-metadata-value: {internal: 86400, force-internal: true}
  client-response: # vcl_deliver
    # 8.
    - stage-metadata:
        response-transform: {header-transform: {delete: [x-powered-by]}}
