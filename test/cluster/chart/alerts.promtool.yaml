# For `promtool test rules`. Each alert has series that must fire it, beside series that come close and must not.
# A value such as "0x90" is quoted, or monitoring.test.ts would read it as a number.
rule_files: [../../../charts/stagecache/files/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: traffic
    interval: 1m
    input_series:
      - {series: 'stagecache_requests_total{site="a/failing",code="200"}', values: 0+900x30}
      - {series: 'stagecache_requests_total{site="a/failing",code="502"}', values: 0+100x30}
      - {series: 'stagecache_requests_total{site="a/well",code="404"}', values: 0+990x30}
      - {series: 'stagecache_requests_total{site="a/well",code="500"}', values: 0+10x30}
      - {series: 'stagecache_requests_total{site="a/quiet",code="500"}', values: 0+1x30}
      - {series: 'stagecache_endpoint_detained{site="a/b",endpoint="sick:80"}', values: 1 1 1 0 1 1 1 0 1 1 1 0 1 1 1 0 1 1 1 0 1}
      - {series: 'stagecache_endpoint_detained{site="a/b",endpoint="hiccup:80"}', values: 0x12 1 1 0x10}
      - {series: 'stagecache_detention_full_total{site="a/down"}', values: 0+5x30}
      - {series: 'stagecache_detention_full_total{site="a/once"}', values: 0x18 5x10}
      - {series: 'stagecache_origin_shed_total{site="a/b",endpoint="hung:80"}', values: 0+5x30}
      - {series: 'stagecache_origin_shed_total{site="a/b",endpoint="hiccup:80"}', values: 0x18 5x10}
      - {series: 'stagecache_rule_errors_total{site="a/faulty"}', values: 0+1x30}
      - {series: 'stagecache_rule_errors_total{site="a/once"}', values: 0x16 1x10}
    alert_rule_test:
      - alertname: StagecacheServerErrors
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, site: a/failing}
            exp_annotations:
              summary: 10% of the requests to a/failing get a 5xx.
              description: The Proxy-Status header of a failed response names the cause, unless the origin sent the error.
              runbook_url: docs/runbook.md#stagecacheservererrors
    promql_expr_test:
      - expr: count by (alertname, site, endpoint) (ALERTS{alertstate="firing",site!=""})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="StagecacheServerErrors",site="a/failing"}', value: 1}
          - {labels: '{alertname="StagecacheEndpointDetained",site="a/b",endpoint="sick:80"}', value: 1}
          - {labels: '{alertname="StagecacheAllEndpointsDetained",site="a/down"}', value: 1}
          - {labels: '{alertname="StagecacheOriginRequestsShed",site="a/b",endpoint="hung:80"}', value: 1}
          - {labels: '{alertname="StagecacheRuleErrors",site="a/faulty"}', value: 1}

  - name: one proxy and the operator are unwell; another proxy was so for a moment
    interval: 1m
    input_series:
      - {series: 'stagecache_sites{instance="unwell"}', values: 1x90}
      - {series: 'stagecache_sites{instance="well"}', values: 1x90}
      - {series: 'stagecache_config_broken{instance="unwell"}', values: 1x90}
      - {series: 'stagecache_config_broken{instance="well"}', values: 0x67 1 1 1 0x20}
      - {series: 'stagecache_peer_pending_deliveries{instance="unwell"}', values: 4x90}
      - {series: 'stagecache_peer_pending_deliveries{instance="well"}', values: 0x67 1 1 1 0x20}
      - {series: 'stagecache_peer_in_step{instance="unwell"}', values: "0x90"}
      - {series: 'stagecache_peer_in_step{instance="well"}', values: 1x67 0 0 0 1x20}
      - {series: 'stagecache_disk_failing{instance="unwell"}', values: 1x90}
      - {series: 'stagecache_disk_failing{instance="well"}', values: 0x67 1 1 1 0x20}
      - {series: 'stagecache_client_limit_reached_total{instance="unwell",limit="connections"}', values: 0+9x90}
      - {series: 'stagecache_client_limit_reached_total{instance="well",limit="connections"}', values: 0x67 9x23}
      - {series: 'process_cpu_seconds_total{instance="unwell"}', values: 0+58x90}
      - {series: 'process_cpu_seconds_total{instance="well"}', values: 0+40x90}
      - {series: 'process_cpu_seconds_total{instance="another-program"}', values: 0+60x90}
      - {series: 'stagecache_operator_leader{instance="operator"}', values: "0x90"}
      - {series: 'stagecache_operator_sites{instance="operator",ready="false"}', values: 2x90}
      - {series: 'stagecache_operator_certificate_expiry_timestamp_seconds{instance="operator"}', values: 86400x90}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 70m
        exp_samples:
          - {labels: '{alertname="StagecacheConfigurationRefused",instance="unwell"}', value: 1}
          - {labels: '{alertname="StagecacheInvalidationUndelivered",instance="unwell"}', value: 1}
          - {labels: '{alertname="StagecacheProxyOutOfStep",instance="unwell"}', value: 1}
          - {labels: '{alertname="StagecacheDiskFailing",instance="unwell"}', value: 1}
          - {labels: '{alertname="StagecacheProxySaturated",instance="unwell"}', value: 1}
          - {labels: '{alertname="StagecacheClientLimitReached",instance="unwell"}', value: 1}
          - {labels: '{alertname="StagecacheNoOperator"}', value: 1}
          - {labels: '{alertname="StagecacheSiteNotReady"}', value: 1}
          - {labels: '{alertname="StagecacheWebhookCertificateExpiring"}', value: 1}

  - name: Sites' origins and certificates
    interval: 1m
    input_series:
      - {series: 'stagecache_operator_site_condition{site="a/lost",type="OriginsReady",reason="ServiceNotFound"}', values: "0x90"}
      - {series: 'stagecache_operator_site_condition{site="a/brief",type="OriginsReady",reason="NoReadyEndpoints"}', values: _x65 0x10}
      - {series: 'stagecache_operator_site_condition{site="a/idle",type="SidecarsReady",reason="NoPods"}', values: "0x90"}
      - {series: 'stagecache_operator_site_condition{site="a/overdue",type="CertificateReady",reason="CertificateExpiring"}', values: 1x90}
      - {series: 'stagecache_operator_site_certificate_expiry_timestamp_seconds{site="a/overdue"}', values: 864000x90}
      - {series: 'stagecache_operator_site_condition{site="a/short-lived",type="CertificateReady",reason="CertificateValid"}', values: 1x90}
      - {series: 'stagecache_operator_site_certificate_expiry_timestamp_seconds{site="a/short-lived"}', values: 432000x90}
      - {series: 'stagecache_operator_site_certificate_expiry_timestamp_seconds{site="a/fresh"}', values: 5184000x90}
    promql_expr_test:
      - expr: count by (alertname, site) (ALERTS{alertstate="firing",site!=""})
        eval_time: 70m
        exp_samples:
          - {labels: '{alertname="StagecacheSiteProblem",site="a/lost"}', value: 1}
          - {labels: '{alertname="StagecacheSiteCertificateExpiring",site="a/overdue"}', value: 1}

  - name: all is well until the proxies vanish
    interval: 1m
    input_series:
      - {series: 'stagecache_sites{instance="proxy"}', values: 0x70 stale}
      - {series: 'stagecache_operator_leader{instance="leader"}', values: 1x90}
      - {series: 'stagecache_operator_leader{instance="follower"}', values: "0x90"}
      - {series: 'stagecache_operator_sites{instance="leader",ready="true"}', values: 5x90}
      - {series: 'stagecache_operator_sites{instance="leader",ready="false"}', values: "0x90"}
      - {series: 'stagecache_operator_certificate_expiry_timestamp_seconds{instance="leader"}', values: 8640000x90}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 70m, exp_samples: []}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 80m
        exp_samples:
          - {labels: '{alertname="StagecacheNoProxy"}', value: 1}

  - name: bytes in flight
    interval: 1m
    input_series:
      - {series: 'stagecache_in_flight_refusals_total{instance="crowded"}', values: 0+50x30}
      - {series: 'stagecache_in_flight_refusals_total{instance="a burst"}', values: 0x20 900x10}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing",instance!=""})
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="StagecacheInFlightBudgetExhausted",instance="crowded"}', value: 1}
