# For `promtool test rules`: a dead daemon and a silent one each raise their own alert, and a short gap raises none.
rule_files: [../../contrib/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'ppsfeed_up{instance="dead"}', values: 0x10}
      - {series: 'ppsfeed_serving{instance="dead"}', values: 0x10}
      - {series: 'ppsfeed_up{instance="silent"}', values: 1x10}
      - {series: 'ppsfeed_serving{instance="silent"}', values: 0x10}
      - {series: 'ppsfeed_up{instance="gap"}', values: 1x10}
      - {series: 'ppsfeed_serving{instance="gap"}', values: 1x7 0x2}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="PpsfeedDown", instance="dead"}', value: 1}
          - {labels: '{alertname="PpsfeedNotServing", instance="silent"}', value: 1}
