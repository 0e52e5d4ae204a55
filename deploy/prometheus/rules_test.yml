# promtool test rules deploy/prometheus/rules_test.yml
# Each case lists everything that fires, so it also shows that no other rule does.
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a busy service with spare processes, short faults and a backlog that shrinks
    interval: 1m
    input_series:
      - &worker {series: closecall_open_events, values: 700x60}
      - &relay {series: 'closecall_relay_active{instance="a"}', values: 1x60}
      - &feed {series: 'closecall_feed_trouble{instance="a"}', values: 0x60}
      - &pager {series: 'closecall_pager_active{sink="main", instance="a"}', values: 1x60}
      - {series: 'closecall_relay_active{instance="b"}', values: 0x60}
      - {series: 'closecall_pager_active{sink="main", instance="b"}', values: 0x60}
      - {series: 'closecall_pager_sink_up{sink="main", instance="a"}', values: 1x20 0 0 1x38}
      - {series: 'closecall_pager_sink_up{sink="main", instance="b"}', values: 0x60}
      - {series: 'closecall_pager_alerts_total{sink="main", outcome="delivered"}', values: 0+1x60}
      - {series: 'closecall_input_lag_records{partition="0"}', values: 90000-1000x60}
      - {series: 'closecall_input_lag_records{partition="1"}', values: 0x60}
      - {series: 'closecall_outbox_records', values: 50x60}
      - {series: 'closecall_relayed_records_total', values: 0+900x60}
      - {series: 'closecall_faults_total{part="relay"}', values: 0x20 3x39}
      - {series: 'closecall_latency_seconds_bucket{le="1.0"}', values: 0+100x60}
      - {series: 'closecall_latency_seconds_bucket{le="+Inf"}', values: 0+101x60}
      - {series: 'closecall_rejected_total', values: 4x60}
      - {series: 'closecall_feed_messages_total{outcome="published"}', values: 0+9x60}
      - {series: 'closecall_newest_cdm_age_seconds', values: 0+60x60}
    promql_expr_test:
      - expr: &firing count by (alertname, partition, part, cause, sink) (ALERTS{alertstate="firing"})
        eval_time: 23m
        exp_samples: []
      - expr: *firing
        eval_time: 60m
        exp_samples: []

  - name: everything stops at 10 minutes
    interval: 1m
    input_series:
      - {series: 'closecall_open_events', values: 700x9 stale}
      - {series: 'closecall_relay_active', values: 1x9 stale}
      - {series: 'closecall_feed_trouble', values: 0x9 stale}
      - {series: 'closecall_pager_active{sink="main"}', values: 1x9 stale}
    promql_expr_test:
      - expr: *firing
        eval_time: 14m
        exp_samples: []
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="ClosecallNoWorker"}', value: 1}
          - {labels: '{alertname="ClosecallNoRelay"}', value: 1}
          - {labels: '{alertname="ClosecallNoFeed"}', value: 1}
          - {labels: '{alertname="ClosecallNoPager"}', value: 1}
    alert_rule_test:
      - alertname: ClosecallNoPager
        eval_time: 20m
        exp_alerts:
          - {exp_labels: {severity: critical}, exp_annotations: {summary: No pager serves any sink.}}

  - name: one partition is stuck behind a single CDM while the others flow
    interval: 1m
    input_series:
      - *worker
      - *relay
      - *feed
      - *pager
      - {series: 'closecall_input_lag_records{partition="0"}', values: 0x9 1x50}
      - {series: 'closecall_input_lag_records{partition="1"}', values: 9 2 7 1 9 2 7 1 9 2 7 1 9 2 7 1 9 2 7 1 9 2 7 1 9 2}
      - {series: 'closecall_timer_delay_seconds', values: 0x9 60+60x50}
    promql_expr_test:
      - expr: *firing
        eval_time: 15m
        exp_samples: []
      - expr: *firing
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="ClosecallInputStalled", partition="0"}', value: 1}
          - {labels: '{alertname="ClosecallTimersLate"}', value: 1}

  - name: the relay holds its turn but cannot reach Kafka
    interval: 1m
    input_series:
      - *worker
      - *relay
      - *feed
      - *pager
      - {series: 'closecall_outbox_records', values: 0+5x60}
      - {series: 'closecall_relayed_records_total', values: 80x60}
      - {series: 'closecall_faults_total{part="relay"}', values: 0+6x60}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 7m
        exp_samples:
          - {labels: '{alertname="ClosecallOutboxStuck"}', value: 1}
          - {labels: '{alertname="ClosecallFaults", part="relay"}', value: 1}

  - name: Redis was wiped, and catching up is slow
    interval: 1m
    input_series:
      - *worker
      - *relay
      - *feed
      - *pager
      - {series: 'closecall_restarts_from_kafka_total{cause="redis_empty"}', values: 0 0 1x58}
      - {series: 'closecall_latency_seconds_bucket{le="60.0"}', values: 0+50x60}
      - {series: 'closecall_latency_seconds_bucket{le="600.0"}', values: 0+100x60}
      - {series: 'closecall_latency_seconds_bucket{le="+Inf"}', values: 0+100x60}
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="ClosecallStateRebuilt", cause="redis_empty"}', value: 1}
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="ClosecallSlow"}', value: 1}

  - name: a feed rejects a file, then loses its provider
    interval: 1m
    input_series:
      - *worker
      - *relay
      - *feed
      - *pager
      - {series: 'closecall_rejected_total', values: 0x60}
      - {series: 'closecall_feed_messages_total{outcome="rejected"}', values: 0 0 1x58}
      - {series: 'closecall_feed_trouble{instance="b"}', values: 0x9 1x50}
      - {series: 'closecall_newest_cdm_age_seconds', values: 258000+60x60}
    promql_expr_test:
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="ClosecallRejections"}', value: 1}
      - expr: *firing
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="ClosecallRejections"}', value: 1}
          - {labels: '{alertname="ClosecallFeedTrouble"}', value: 1}
          - {labels: '{alertname="ClosecallNoNewCdm"}', value: 1}

  - name: a worker rejects a record
    interval: 1m
    input_series:
      - *worker
      - *relay
      - *feed
      - *pager
      - {series: 'closecall_rejected_total', values: 0 0 1x58}
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="ClosecallRejections"}', value: 1}

  - name: one sink is down, one is slow, one refuses a page and one is not served
    interval: 1m
    input_series:
      - *worker
      - *relay
      - *feed
      - *pager
      - {series: 'closecall_pager_sink_up{sink="main", instance="a"}', values: 0x60}
      - {series: 'closecall_pager_active{sink="slow"}', values: 1x60}
      - {series: 'closecall_pager_oldest_waiting_seconds{sink="slow"}', values: 0+60x60}
      - {series: 'closecall_pager_alerts_total{sink="chat", outcome="refused"}', values: 0 0 1x58}
      - {series: 'closecall_pager_active{sink="sms"}', values: 0x60}
      - {series: 'closecall_pager_memory_up{sink="main"}', values: 0x60}
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="ClosecallPageRefused", sink="chat"}', value: 1}
      - expr: *firing
        eval_time: 11m
        exp_samples:
          - {labels: '{alertname="ClosecallPageRefused", sink="chat"}', value: 1}
          - {labels: '{alertname="ClosecallSinkDown", sink="main"}', value: 1}
          - {labels: '{alertname="ClosecallSinkDown", sink="slow"}', value: 1}
          - {labels: '{alertname="ClosecallNoPager", sink="sms"}', value: 1}
          - {labels: '{alertname="ClosecallPagerWithoutRedis"}', value: 1}
