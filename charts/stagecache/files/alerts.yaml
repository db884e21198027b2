# Prometheus rules. They use no label but the metrics' own and `instance`, so any way of scraping will do.
# As they stand they watch every fleet. The chart narrows each matcher on stagecache_class to its release's className.
groups:
  - name: stagecache-traffic
    rules:
      - alert: StagecacheServerErrors
        # The second condition keeps one failed request to a quiet Site from waking anybody.
        expr: |
          sum by (stagecache_class, site) (rate(stagecache_requests_total{code=~"5..", stagecache_class=~".*"}[5m]))
            / sum by (stagecache_class, site) (rate(stagecache_requests_total{stagecache_class=~".*"}[5m])) > 0.05
          and sum by (stagecache_class, site) (rate(stagecache_requests_total{code=~"5..", stagecache_class=~".*"}[5m])) > 0.1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the requests to {{ $labels.site }} get a 5xx."
          description: The Proxy-Status header of a failed response names the cause, unless the origin sent the error.
          runbook_url: docs/runbook.md#stagecacheservererrors
      - alert: StagecacheEndpointDetained
        # A sick endpoint is let out after each detention, so the gauge falls to 0 now and then.
        expr: max by (stagecache_class, site, endpoint) (avg_over_time(stagecache_endpoint_detained{stagecache_class=~".*"}[10m])) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.endpoint }}, an origin of {{ $labels.site }}, is in detention most of the time."
          description: The proxies' logs and status page say which trigger put it there.
          runbook_url: docs/runbook.md#stagecacheendpointdetained
      - alert: StagecacheAllEndpointsDetained
        expr: sum by (stagecache_class, site) (rate(stagecache_detention_full_total{stagecache_class=~".*"}[2m])) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }} has no origin left to ask."
          description: Every endpoint is in detention. Only what is already stored can be served.
          runbook_url: docs/runbook.md#stagecacheallendpointsdetained
      - alert: StagecacheOriginRequestsShed
        expr: sum by (stagecache_class, site, endpoint) (rate(stagecache_origin_shed_total{stagecache_class=~".*"}[2m])) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "Requests to {{ $labels.site }} are refused, as too many wait for {{ $labels.endpoint }}."
          description: The origin is slow or hung. If it holds requests on purpose, raise --max-pending-per-endpoint.
          runbook_url: docs/runbook.md#stagecacheoriginrequestsshed
      - alert: StagecacheRuleErrors
        expr: sum by (stagecache_class, site) (rate(stagecache_rule_errors_total{stagecache_class=~".*"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "A rule of {{ $labels.site }} keeps failing, and its requests get a 500."
          description: The proxies' logs name the rule.
          runbook_url: docs/runbook.md#stagecacheruleerrors

  - name: stagecache-proxies
    rules:
      - alert: StagecacheNoProxy
        expr: absent(stagecache_sites{stagecache_class=~".*"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No stagecache proxy is being scraped.
          description: Either none is running, or Prometheus cannot reach their admin ports.
          runbook_url: docs/runbook.md#stagecachenoproxy
      - alert: StagecacheConfigurationRefused
        expr: stagecache_config_broken{stagecache_class=~".*"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has refused its latest configuration."
          description: It serves the last one that worked. Its log and status page give the error.
          runbook_url: docs/runbook.md#stagecacheconfigurationrefused
      - alert: StagecacheInvalidationUndelivered
        expr: stagecache_peer_pending_deliveries{stagecache_class=~".*"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot deliver invalidations to a peer."
          description: That peer may be serving old responses. The status page lists the peers.
          runbook_url: docs/runbook.md#stagecacheinvalidationundelivered
      - alert: StagecacheProxyOutOfStep
        expr: stagecache_peer_in_step{stagecache_class=~".*"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot join its peers, and does not use its cache."
          description: Check that the headless Service resolves, and that pods may reach each other's admin port.
          runbook_url: docs/runbook.md#stagecacheproxyoutofstep
      - alert: StagecacheDiskFailing
        expr: stagecache_disk_failing{stagecache_class=~".*"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write to its disk cache."
          description: It serves from memory and from the origins. Its log names the error.
          runbook_url: docs/runbook.md#stagecachediskfailing
      - alert: StagecacheProxySaturated
        expr: rate(process_cpu_seconds_total{stagecache_class=~".*"}[5m]) > 0.85 and stagecache_sites{stagecache_class=~".*"}
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is using all of its core."
          description: A proxy cannot use a second core. Add replicas.
          runbook_url: docs/runbook.md#stagecacheproxysaturated
      - alert: StagecacheClientLimitReached
        expr: sum by (stagecache_class, instance, limit) (rate(stagecache_client_limit_reached_total{stagecache_class=~".*"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is turning clients away at its limit on {{ $labels.limit }}."
          description: Its log names the cause. If the traffic is wanted, add replicas or give each pod more memory.
          runbook_url: docs/runbook.md#stagecacheclientlimitreached
      - alert: StagecacheInFlightBudgetExhausted
        expr: rate(stagecache_in_flight_refusals_total{stagecache_class=~".*"}[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no memory left for bytes in flight, so large responses are not stored."
          description: Give each pod more memory, or add replicas.
          runbook_url: docs/runbook.md#stagecacheinflightbudgetexhausted

  - name: stagecache-operator
    rules:
      - alert: StagecacheNoOperator
        expr: absent(stagecache_operator_leader{stagecache_class=~".*"} == 1)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No stagecache operator is leading.
          description: Traffic goes on, but edits take no effect. If none is running, pods that ask for a sidecar cannot start.
          runbook_url: docs/runbook.md#stagecachenooperator
      - alert: StagecacheSiteNotReady
        expr: max by (stagecache_class) (stagecache_operator_sites{ready="false", stagecache_class=~".*"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Sites that are not Ready: {{ $value }}."
          description: "`kubectl get sites --all-namespaces` says which, and why."
          runbook_url: docs/runbook.md#stagecachesitenotready
      - alert: StagecacheSiteProblem
        expr: max by (stagecache_class, site, type) (stagecache_operator_site_condition{type=~"OriginsReady|CertificateReady", stagecache_class=~".*"}) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} is published, but its condition {{ $labels.type }} is False."
          description: "`kubectl describe site` says why."
          runbook_url: docs/runbook.md#stagecachesiteproblem
      - alert: StagecacheSiteCertificateExpiring
        # The operator calls a short-lived certificate valid until the last fifth of its life.
        expr: |
          min by (stagecache_class, site) (stagecache_operator_site_certificate_expiry_timestamp_seconds{stagecache_class=~".*"}) - time() < 14 * 24 * 3600
          unless on (stagecache_class, site) stagecache_operator_site_condition{reason="CertificateValid", stagecache_class=~".*"}
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The certificate of {{ $labels.site }} expires within two weeks, or has expired."
          description: Its renewal is overdue. With cert-manager, `kubectl describe certificate` says why.
          runbook_url: docs/runbook.md#stagecachesitecertificateexpiring
      - alert: StagecacheWebhookCertificateExpiring
        expr: min by (stagecache_class) (stagecache_operator_certificate_expiry_timestamp_seconds{stagecache_class=~".*"} > 0) - time() < 7 * 24 * 3600
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The certificate of the stagecache webhooks expires within a week.
          description: The operator should have renewed it. Its log says why it has not.
          runbook_url: docs/runbook.md#stagecachewebhookcertificateexpiring
