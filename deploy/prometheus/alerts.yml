# docs/operations.md says what to do about each. The windows suit epochs of up to ten minutes.
groups:
  - name: sdcor-stream
    rules:
      - alert: SdcorDown
        # Looking back also catches a job whose replicas have all left service discovery.
        expr: |
          group by (job) (last_over_time(up{job=~"sdcor-(monitor|run|live|notify)"}[1d]))
          unless on (job) up == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No instance of {{ $labels.job }} answers."
          runbook: docs/operations.md#sdcordown

      - alert: SdcorStalled
        # Shortly before /healthz fails, as the restart that follows would hide it.
        expr: sdcor_loop_age_seconds > 240
        labels: {severity: critical}
        annotations:
          summary: "The work loop of {{ $labels.job }} has stopped moving."
          runbook: docs/operations.md#sdcorstalled

      - alert: SdcorNotReady
        # A destination that is down has its own alert.
        expr: sdcor_ready == 0 unless on (job, instance) increase(sdcor_delivery_failures_total[3m]) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} is waiting for Kafka, Schema Registry, a first model or scores."
          runbook: docs/operations.md#sdcornotready

      - alert: SdcorLagGrowing
        # Lag includes the open epoch, so it is a sawtooth: compare its troughs. The margin
        # grows with the traffic, as a scrape seldom lands on the very bottom.
        expr: |
          min_over_time(sdcor_lag_offsets[30m]) - min_over_time(sdcor_lag_offsets[30m] offset 30m)
          > 1000 + 0.05 * increase(sdcor_records_scored_total[30m])
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} is falling behind its input."
          runbook: docs/operations.md#sdcorlaggrowing

      - alert: SdcorMonitorBehind
        # A backlog that shrinks, as the first one does, is being worked off.
        expr: |
          min_over_time(sdcor_lag_offsets{job="sdcor-monitor"}[5m])
          > 1000 + 60 * rate(sdcor_records_scored_total[5m])
          and delta(sdcor_lag_offsets[5m]) >= 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: monitor is more than a minute behind its input, and is not catching up.
          runbook: docs/operations.md#sdcormonitorbehind

      - alert: SdcorPagesLate
        expr: |
          sum by (job) (increase(sdcor_page_delay_seconds_count[15m]))
          > sum by (job) (increase(sdcor_page_delay_seconds_bucket{le=~"60(.0)?"}[15m]))
        labels: {severity: warning}
        annotations:
          summary: A page arrived more than a minute after its record.
          runbook: docs/operations.md#sdcorpageslate

      - alert: SdcorRecordsLost
        expr: increase(sdcor_records_vanished_total{job="sdcor-monitor"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Retention deleted records before monitor had scored them.
          runbook: docs/operations.md#sdcorrecordslost

      - alert: SdcorDeadLetters
        expr: sum by (job, reason) (increase(sdcor_dead_letters_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} cannot read some records: {{ $labels.reason }}."
          runbook: docs/operations.md#sdcordeadletters

      - record: job:sdcor_outliers:ratio_rate15m
        expr: |
          sum by (job) (rate(sdcor_outliers_total[15m]))
          / (sum by (job) (rate(sdcor_records_scored_total[15m])) > 0)

      - alert: SdcorOutlierSurge
        # Over 2%, three times the usual share, and too many to be chance.
        expr: |
          job:sdcor_outliers:ratio_rate15m > 0.02
          and job:sdcor_outliers:ratio_rate15m
            > 3 * quantile_over_time(0.5, job:sdcor_outliers:ratio_rate15m[6h])
          and sum by (job) (increase(sdcor_outliers_total[15m])) > 20
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} finds far more outliers than usual."
          runbook: docs/operations.md#sdcoroutliersurge

      - alert: SdcorShift
        # Held for a while, as the next epoch takes the new readings for normal.
        expr: max_over_time(sdcor_shifted[15m]) == 1
        labels: {severity: warning}
        annotations:
          summary: An epoch differs clearly from the one before.
          runbook: docs/operations.md#sdcorshift

      - alert: SdcorModelStale
        # Not on an idle topic, nor for live with a pinned model, whose epoch is 0.
        expr: |
          sdcor_model_age_seconds > 3600
          and sdcor_epoch > 0
          and increase(sdcor_records_read_total[1h]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} has had no new model for an hour."
          runbook: docs/operations.md#sdcormodelstale

      - alert: SdcorDeliveriesFailing
        # A failed request is tried again at least every 40 seconds.
        expr: sum by (job, destination) (increase(sdcor_delivery_failures_total[3m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Incidents are not reaching the {{ $labels.destination }}."
          runbook: docs/operations.md#sdcordeliveriesfailing

      - alert: SdcorDeliveriesDropped
        expr: sum by (job, destination) (increase(sdcor_deliveries_dropped_total[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "Some incidents will never reach the {{ $labels.destination }}."
          runbook: docs/operations.md#sdcordeliveriesdropped

      - alert: SdcorScoresLost
        # A loss is found right after a start, so no scrape may have seen the counter at 0.
        expr: >-
          sdcor_scores_lost_total > 0
          unless sdcor_scores_lost_total == sdcor_scores_lost_total offset 15m
        labels: {severity: critical}
        annotations:
          summary: "Retention deleted scores before they were read, so faults may have gone untold."
          runbook: docs/operations.md#sdcorscoreslost

      - alert: SdcorGroupsOverLimit
        # live only repeats what run found.
        expr: sdcor_groups_over_limit{job!="sdcor-live"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: There are more groups than can be followed, and the rest raise no alarm.
          runbook: docs/operations.md#sdcorgroupsoverlimit

      - alert: SdcorMostlyUnjudged
        # New groups need some records before they have a baseline, so this waits an hour.
        expr: |
          sum by (job) (increase(sdcor_records_unjudged_total[30m]))
          > 0.5 * sum by (job) (increase(sdcor_records_scored_total[30m]))
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} has no baseline for most records."
          runbook: docs/operations.md#sdcormostlyunjudged

      - alert: SdcorFeaturesAbsent
        # A field that few records have may be absent for a moment.
        expr: max by (job) (sdcor_features_absent) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The records that {{ $labels.job }} scores lack a feature of its model."
          runbook: docs/operations.md#sdcorfeaturesabsent
