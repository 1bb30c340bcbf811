# Each test lists every alert that fires, so a rule that fires wrongly fails too.
rule_files: [../prometheus/alerts.yml]
evaluation_interval: 1m

tests:
  - name: a job is down when its last instance fails or vanishes
    interval: 1m
    input_series:
      - {series: 'up{job="sdcor-run"}', values: 1x10 0x20}
      - {series: 'up{job="sdcor-live", instance="a"}', values: 1x20 stale}
      - {series: 'up{job="sdcor-live", instance="b"}', values: 1 0x19 stale}
    promql_expr_test:
      - expr: &firing count by (alertname, job) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples: []
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="SdcorDown", job="sdcor-run"}', value: 1}
      - expr: *firing
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="SdcorDown", job="sdcor-run"}', value: 1}
          - {labels: '{alertname="SdcorDown", job="sdcor-live"}', value: 1}

  - name: a monitor that is down is told of
    interval: 1m
    input_series:
      - {series: 'up{job="sdcor-monitor"}', values: 1x10 0x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="SdcorDown", job="sdcor-monitor"}', value: 1}

  - name: a backlog that shrinks is healthy, and one that stays is not
    interval: 1m
    input_series:
      - {series: 'sdcor_lag_offsets{job="sdcor-monitor"}', values: 900000-20000x20 500000x20}
      - {series: 'sdcor_records_scored_total{job="sdcor-monitor"}', values: 0+30000x41}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples: []
      - expr: *firing
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="SdcorMonitorBehind", job="sdcor-monitor"}', value: 1}

  - name: one late page among prompt ones is told of
    interval: 1m
    input_series:
      - {series: 'sdcor_page_delay_seconds_count{job="sdcor-monitor"}', values: 0+1x20 22+1x10}
      - {series: 'sdcor_page_delay_seconds_bucket{job="sdcor-monitor", le="60.0"}', values: 0+1x31}
    promql_expr_test:
      - expr: *firing
        eval_time: 19m
        exp_samples: []
      - expr: *firing
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="SdcorPagesLate", job="sdcor-monitor"}', value: 1}

  - name: records that monitor never saw are told of, and those that compaction took from run are not
    interval: 1m
    input_series:
      - {series: 'sdcor_records_vanished_total{job="sdcor-monitor"}', values: 0x5 40x10}
      - {series: 'sdcor_records_vanished_total{job="sdcor-run"}', values: 0x5 40x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="SdcorRecordsLost", job="sdcor-monitor"}', value: 1}

  - name: a long fit is no stall
    interval: 1m
    input_series:
      - {series: 'sdcor_loop_age_seconds{job="sdcor-run"}', values: 0 60 120 180 0+60x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples: []
      - expr: *firing
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="SdcorStalled", job="sdcor-run"}', value: 1}

  - name: a short outage is waited out
    interval: 1m
    input_series:
      - {series: 'sdcor_ready{job="sdcor-run"}', values: 1 0 0 0 1 0x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples: []
      - expr: *firing
        eval_time: 11m
        exp_samples:
          - {labels: '{alertname="SdcorNotReady", job="sdcor-run"}', value: 1}

  - name: a sawtooth is healthy, even when a scrape misses its troughs
    interval: 5m
    input_series:
      - {series: 'sdcor_lag_offsets{job="sdcor-run"}', values: 0 300000 3000 303000 6000 306000 9000 309000 12000 312000 15000 315000 18000 318000 21000 321000 24000 324000 27000 327000}
      - {series: 'sdcor_records_scored_total{job="sdcor-run"}', values: 0+300000x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 70m
        exp_samples: []
      - expr: *firing
        eval_time: 90m
        exp_samples: []

  - name: rising troughs are not
    interval: 5m
    input_series:
      - {series: 'sdcor_lag_offsets{job="sdcor-run"}', values: 0 300000 100000 400000 200000 500000 300000 600000 400000 700000 500000 800000 600000 900000 700000 1000000 800000 1100000 900000 1200000}
      - {series: 'sdcor_records_scored_total{job="sdcor-run"}', values: 0+250000x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: []
      - expr: *firing
        eval_time: 90m
        exp_samples:
          - {labels: '{alertname="SdcorLagGrowing", job="sdcor-run"}', value: 1}

  - name: dead letters fire while they are recent
    interval: 1m
    input_series:
      - {series: 'sdcor_dead_letters_total{job="sdcor-run", reason="syntax"}', values: 0x10 3x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples: []
      - expr: *firing
        eval_time: 12m
        exp_samples:
          - {labels: '{alertname="SdcorDeadLetters", job="sdcor-run"}', value: 1}
      - expr: *firing
        eval_time: 35m
        exp_samples: []

  - name: a surge is judged against the usual share
    interval: 1m
    input_series:
      - {series: 'sdcor_records_scored_total{job="sdcor-run"}', values: 0+1000x90}
      - {series: 'sdcor_outliers_total{job="sdcor-run"}', values: 0+60x90}
      - {series: 'sdcor_records_scored_total{job="sdcor-live"}', values: 0+1000x90}
      - {series: 'sdcor_outliers_total{job="sdcor-live"}', values: 0+5x60 400+100x29}
    promql_expr_test:
      - expr: *firing
        eval_time: 60m
        exp_samples: []
      - expr: *firing
        eval_time: 75m
        exp_samples:
          - {labels: '{alertname="SdcorOutlierSurge", job="sdcor-live"}', value: 1}

  - name: a few outliers on a quiet topic are no surge
    interval: 1m
    input_series:
      - {series: 'sdcor_records_scored_total{job="sdcor-run"}', values: 0+2x90}
      - {series: 'sdcor_outliers_total{job="sdcor-run"}', values: 0x60 3x29}
    promql_expr_test:
      - expr: *firing
        eval_time: 70m
        exp_samples: []

  - name: a shift outlasts its epoch
    interval: 1m
    input_series:
      - {series: 'sdcor_shifted{job="sdcor-run"}', values: 0x5 1 0x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples: []
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="SdcorShift", job="sdcor-run"}', value: 1}
      - expr: *firing
        eval_time: 30m
        exp_samples: []

  - name: an old model is stale, unless it is pinned
    interval: 1m
    input_series:
      - {series: 'sdcor_model_age_seconds{job="sdcor-run"}', values: 0+60x90}
      - {series: 'sdcor_epoch{job="sdcor-run"}', values: 4x90}
      - {series: 'sdcor_records_read_total{job="sdcor-run"}', values: 0+100x90}
      - {series: 'sdcor_model_age_seconds{job="sdcor-live"}', values: 0+60x90}
      - {series: 'sdcor_epoch{job="sdcor-live"}', values: 0x90}
      - {series: 'sdcor_records_read_total{job="sdcor-live"}', values: 0+100x90}
    promql_expr_test:
      - expr: *firing
        eval_time: 60m
        exp_samples: []
      - expr: *firing
        eval_time: 80m
        exp_samples:
          - {labels: '{alertname="SdcorModelStale", job="sdcor-run"}', value: 1}

  - name: an idle topic needs no new model
    interval: 1m
    input_series:
      - {series: 'sdcor_model_age_seconds{job="sdcor-run"}', values: 0+60x90}
      - {series: 'sdcor_epoch{job="sdcor-run"}', values: 4x90}
      - {series: 'sdcor_records_read_total{job="sdcor-run"}', values: 500x90}
    promql_expr_test:
      - expr: *firing
        eval_time: 80m
        exp_samples: []

  - name: a lone failed delivery is no outage, and an outage has one alert
    interval: 1m
    input_series:
      - {series: 'sdcor_delivery_failures_total{job="sdcor-notify", destination="webhook"}', values: 0 0 1x10 2+2x15}
      - {series: 'sdcor_ready{job="sdcor-notify"}', values: 1x12 0x15}
    promql_expr_test:
      - expr: *firing
        eval_time: 8m
        exp_samples: []
      - expr: *firing
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="SdcorDeliveriesFailing", job="sdcor-notify"}', value: 1}

  - name: one dropped delivery is told
    interval: 1m
    input_series:
      - {series: 'sdcor_deliveries_dropped_total{job="sdcor-notify", destination="webhook"}', values: 0x5 1x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 8m
        exp_samples:
          - {labels: '{alertname="SdcorDeliveriesDropped", job="sdcor-notify"}', value: 1}
      - expr: *firing
        eval_time: 30m
        exp_samples: []

  - name: scores that were lost before the first scrape are told
    interval: 1m
    input_series:
      - {series: 'sdcor_scores_lost_total{job="sdcor-notify"}', values: _x5 220x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 8m
        exp_samples:
          - {labels: '{alertname="SdcorScoresLost", job="sdcor-notify"}', value: 1}
      - expr: *firing
        eval_time: 30m
        exp_samples: []

  - name: groups over the limit are told once, by run
    interval: 1m
    input_series:
      - {series: 'sdcor_groups_over_limit{job="sdcor-run"}', values: 0x5 1x30}
      - {series: 'sdcor_groups_over_limit{job="sdcor-live"}', values: 0x5 1x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 15m
        exp_samples: []
      - expr: *firing
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="SdcorGroupsOverLimit", job="sdcor-run"}', value: 1}

  - name: groups that soon have a baseline are healthy, and those that never do are not
    interval: 1m
    input_series:
      - {series: 'sdcor_records_scored_total{job="sdcor-run"}', values: 0+100x90}
      - {series: 'sdcor_records_unjudged_total{job="sdcor-run"}', values: 0+90x90}
      - {series: 'sdcor_records_scored_total{job="sdcor-live"}', values: 0+100x90}
      - {series: 'sdcor_records_unjudged_total{job="sdcor-live"}', values: 0+100x20 2000+5x69}
    promql_expr_test:
      - expr: *firing
        eval_time: 50m
        exp_samples: []
      - expr: *firing
        eval_time: 80m
        exp_samples:
          - {labels: '{alertname="SdcorMostlyUnjudged", job="sdcor-run"}', value: 1}

  - name: a feature that stays away is told, and one that comes back is not
    interval: 1m
    input_series:
      - {series: 'sdcor_features_absent{job="sdcor-run"}', values: 0x5 1x30}
      - {series: 'sdcor_features_absent{job="sdcor-live"}', values: 0x8 1x2 0x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 9m
        exp_samples: []
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="SdcorFeaturesAbsent", job="sdcor-run"}', value: 1}
