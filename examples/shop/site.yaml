# A web shop. Visitors share pages, customers get their own, and assets are kept for a year.
# The shop tags each page (Surrogate-Key: product-42), so that one invalidation finds all that shows a product.
apiVersion: stagecache.io/v1alpha1
kind: Site
metadata: {name: shop}
spec:
  hosts: [shop.example.com, www.shop.example.com]
  source: shop
  stages: shop-pages
  metadata:
    # A minute, for pages that say nothing about caching themselves.
    - generic-metadata-type: MI.CachePolicy
      generic-metadata-value: {internal: 60}
    - generic-metadata-type: MI.StaleContentCachePolicy
      generic-metadata-value: {stale-while-revalidating: true, stale-if-error: ["5xx"]}
    - generic-metadata-type: MI.AllowCompress
      generic-metadata-value: {allow-compress: true}
  paths:
    # Their names hold a hash of their content, so they never change.
    - pattern: /assets/*
      stages: shop-assets
      metadata:
        - generic-metadata-type: MI.CachePolicy
          generic-metadata-value: {internal: 31536000, external: 31536000, force-internal: true, force-external: true}
        - generic-metadata-type: MI.Cache
          generic-metadata-value: {include-query-strings: []}
    - pattern: /checkout*
      metadata:
        - generic-metadata-type: MI.CacheBypassPolicy
          generic-metadata-value: {bypass-cache: true}
    # For the office alone. This needs the client's real address: see "Reaching the fleet" in docs/kubernetes.md.
    - pattern: /admin*
      metadata:
        - generic-metadata-type: MI.CacheBypassPolicy
          generic-metadata-value: {bypass-cache: true}
        - generic-metadata-type: MI.LocationACL
          generic-metadata-value:
            locations:
              - action: allow
                footprints: [{footprint-type: ipv4cidr, footprint-value: [203.0.113.0/24]}]
---
apiVersion: stagecache.io/v1alpha1
kind: SourceMetadataExtended
metadata: {name: shop}
spec:
  sources:
    - endpoints: ["shop.default.svc:8080"]
      timeout-ms: 10000
      # An application's redirects are meant for the browser.
      follow-redirects: false
---
apiVersion: stagecache.io/v1alpha1
kind: ProcessingStages
metadata: {name: shop-pages}
spec:
  client-request:
    - match: {expression: "req.h.host *= 'www.*'"}
      stage-metadata:
        response-transform:
          synthetic:
            response-status: 301
            headers: [{name: location, value: "'https://shop.example.com' . req.uri", value-is-expression: true}]
    # A campaign's links would each be a page of their own.
    - stage-metadata:
        request-transform:
          uri: remove_query_multi(req.uri, 'utm_source,utm_medium,utm_campaign,gclid,fbclid')
          uri-is-expression: true
    - match: {expression: "req.h.cookie ~= '(^|; *)session='"}
      stage-metadata:
        generic-metadata:
          - generic-metadata-type: MI.CacheBypassPolicy
            generic-metadata-value: {bypass-cache: true}
  client-response:
    - stage-metadata:
        response-transform:
          header-transform:
            delete: [server, x-powered-by, surrogate-key]
            add: [{name: x-content-type-options, value: nosniff}]
---
apiVersion: stagecache.io/v1alpha1
kind: ProcessingStages
metadata: {name: shop-assets}
spec:
  # A response that sets a cookie is not stored, and an asset has no need to.
  origin-response:
    - stage-metadata:
        response-transform: {header-transform: {delete: [set-cookie, server, x-powered-by]}}
