# WordPress with the plug-in Proxy Cache Purge. Visitors share pages, and whoever is logged in gets their own.
# docs/guides/wordpress.md has the plug-in's settings.
apiVersion: stagecache.io/v1alpha1
kind: Site
metadata: {name: blog}
spec:
  hosts: [blog.example.com]
  source: blog
  stages: blog
  metadata:
    # The addresses of WordPress's pods. Visitors must not seem to come from these: see docs/purge-methods.md.
    - generic-metadata-type: Stagecache.PurgeMethods
      generic-metadata-value: {allow-from: [10.244.0.0/16]}
    # WordPress says nothing about caching its public pages. The plug-in purges them when they change,
    # and since it cannot purge a browser, browsers are told to ask each time.
    - generic-metadata-type: MI.CachePolicy
      generic-metadata-value: {internal: 3600, external: no-cache}
    - generic-metadata-type: MI.AllowCompress
      generic-metadata-value: {allow-compress: true}
  paths:
    - pattern: /wp-content/*
      metadata:
        - generic-metadata-type: MI.CachePolicy
          generic-metadata-value: {internal: 3600, external: 3600}
    - pattern: /wp-includes/*
      metadata:
        - generic-metadata-type: MI.CachePolicy
          generic-metadata-value: {internal: 3600, external: 3600}
---
apiVersion: stagecache.io/v1alpha1
kind: SourceMetadataExtended
metadata: {name: blog}
spec:
  sources:
    - endpoints: ["wordpress.default.svc:80"]
      # WordPress redirects to its canonical URLs and to its login form, and the browser must see that.
      follow-redirects: false
---
apiVersion: stagecache.io/v1alpha1
kind: ProcessingStages
metadata: {name: blog}
spec:
  client-request:
    # A campaign's links would each be a page of their own, which the plug-in does not purge.
    - stage-metadata:
        request-transform:
          uri: remove_query_multi(req.uri, 'utm_source,utm_medium,utm_campaign,gclid,fbclid')
          uri-is-expression: true
    # A login, a post's password, a commenter's name or a basket makes a page personal.
    - match:
        expression: >-
          req.h.cookie ~= '(^|; *)(wordpress_logged_in_|wp-postpass_|comment_author_|woocommerce_|wp_woocommerce_)'
          or req.uri.path ~= '^/(wp-admin|wp-json|wp-[a-z-]+[.]php|xmlrpc[.]php)'
          or req.uri.query ~= '(^|&)(preview|rest_route)='
      stage-metadata:
        generic-metadata:
          - generic-metadata-type: MI.CacheBypassPolicy
            generic-metadata-value: {bypass-cache: true}
