# Live and on-demand video from two origins: HLS, low-latency HLS and DASH. A viewer does not notice when an origin
# fails, even within a segment. docs/guides/streaming.md explains each choice.
apiVersion: stagecache.io/v1alpha1
kind: Site
metadata: {name: video}
spec:
  hosts: [video.example.com]
  source: video-library
  metadata:
    - generic-metadata-type: MI.CrossoriginPolicy
      generic-metadata-value:
        allow-origin:
          allow-list: [{pattern: "https://*.example.com"}]
          wildcard-return: false
        allow-methods: [GET, HEAD]
        allow-headers: [range, cmcd-object, cmcd-request, cmcd-session, cmcd-status]
        expose-headers: [age, date, content-range, cmsd-static, cmsd-dynamic]
        max-age: 86400
    # Players add their session to the query; the bytes are the same for all. A playlist's _HLS_ parameters still count.
    - generic-metadata-type: MI.Cache
      generic-metadata-value: {include-query-strings: []}
  paths:
    - pattern: /vod/*
      metadata:
        - generic-metadata-type: MI.CachePolicy
          generic-metadata-value: {internal: 2592000, external: 86400, force-internal: true, force-external: true}
        - generic-metadata-type: Stagecache.Prefetch
          generic-metadata-value: {hints: [cmcd, cmsd, link, origin-assist]}
    - pattern: /live/*
      source: video-live
      stages: video-live
      metadata:
        # Viewers come before the stream begins, and ask for a segment a moment before it exists.
        - generic-metadata-type: MI.NegativeCachePolicy
          generic-metadata-value:
            error-codes: ["404", "503"]
            cache-policy: {internal: 1, external: no-store, force-internal: true, force-external: true}
---
# What matches no rule, such as a DASH player's clock or a key, is cached only as its origin says.
apiVersion: stagecache.io/v1alpha1
kind: ProcessingStages
metadata: {name: video-live}
spec:
  client-request:
    # A segment or a part never changes.
    - match: {expression: "req.uri.path ~= '[.](ts|mp4|m4[sav]|cmf[vat]|aac|ac3|ec3|mp3|webm|vtt|webvtt)$'"}
      stage-metadata:
        generic-metadata:
          - generic-metadata-type: MI.CachePolicy
            generic-metadata-value: {internal: 600, external: 600, force-internal: true, force-external: true}
    # A playlist or an MPD changes with each segment, but a whole audience still costs one request a second.
    - match: {expression: "req.uri.path ~= '[.](m3u8|mpd)$'"}
      stage-metadata:
        generic-metadata:
          - generic-metadata-type: MI.CachePolicy
            generic-metadata-value: {internal: 1, external: 1, force-internal: true, force-external: true}
    # Low-latency HLS: the origin holds this request until the playlist lists that segment, which may take three
    # target durations. The answer then stays true.
    - match: {expression: "req.uri.path ~= '[.]m3u8$' and req.uri.query._HLS_msn != nil"}
      stage-metadata:
        generic-metadata:
          - generic-metadata-type: MI.CachePolicy
            generic-metadata-value: {internal: 12, external: 12, force-internal: true, force-external: true}
          - generic-metadata-type: MI.SourceMetadataExtended
            generic-metadata-value:
              sources:
                - protocol: https/1.1
                  endpoints: [east.origin.example.com]
                  failover-errors: ["404", "5xx"]
                  connection-control:
                    connection-setup-timeout-ms: 500
                    first-byte-read-timeout-ms: 20000
                    byte-read-timeout-ms: 20000
                  # With a trigger of its own, this source also leaves the east alone while video-live detains it.
                  endpoint-detention:
                    detention-seconds: 20
                    connection-setup-fail-trigger: {trigger-value: {event-count: 3, time-window-millsec: 10000}}
                - protocol: https/1.1
                  endpoints: [west.origin.example.com]
                  connection-control:
                    connection-setup-timeout-ms: 2000
                    first-byte-read-timeout-ms: 20000
                    byte-read-timeout-ms: 20000
---
# Live: the west origin stands by. It is also asked for a segment that the east has missed.
# The timeouts leave room for a part that is asked for before it exists, and for the pauses within a growing segment.
apiVersion: stagecache.io/v1alpha1
kind: SourceMetadataExtended
metadata: {name: video-live}
spec:
  sources:
    - protocol: https/1.1
      endpoints: [east.origin.example.com]
      failover-errors: ["404", "5xx"]
      connection-control:
        connection-setup-timeout-ms: 500
        first-byte-read-timeout-ms: 3000
        byte-read-timeout-ms: 2000
      endpoint-detention:
        detention-seconds: 20
        connection-setup-fail-trigger: {trigger-value: {event-count: 3, time-window-millsec: 10000}}
        read-timeout-trigger: {trigger-value: {event-count: 3, time-window-millsec: 10000}}
        http-error-code-trigger:
          error-codes: ["5xx"]
          trigger: {trigger-value: {event-count: 3, time-window-millsec: 10000}}
    - protocol: https/1.1
      endpoints: [west.origin.example.com]
      connection-control:
        connection-setup-timeout-ms: 2000
        first-byte-read-timeout-ms: 5000
        byte-read-timeout-ms: 5000
        resume-from-last-byte-of-previous-source: true
---
# On demand: each title has one origin, so each origin keeps only half of the library warm.
apiVersion: stagecache.io/v1alpha1
kind: SourceMetadataExtended
metadata: {name: video-library}
spec:
  load-balance:
    balance-algorithm: content-hash
    balance-path-pattern: ^/vod/([^/]+)/
  sources:
    - protocol: https/1.1
      endpoints: [east.origin.example.com]
      failover-errors: ["5xx"]
      connection-control:
        connection-setup-timeout-ms: 1000
        first-byte-read-timeout-ms: 5000
        byte-read-timeout-ms: 3000
        resume-from-last-byte-of-previous-source: true
    - protocol: https/1.1
      endpoints: [west.origin.example.com]
      failover-errors: ["5xx"]
      connection-control:
        connection-setup-timeout-ms: 1000
        first-byte-read-timeout-ms: 5000
        byte-read-timeout-ms: 3000
        resume-from-last-byte-of-previous-source: true
