# These watch the service itself. Critical means that a conjunction could go unreported. See docs/runbook.md.
# They use no job label, so they fit any scrape configuration, but one Prometheus must see only one closecall.
groups:
  - name: closecall-worker
    rules:
      - alert: ClosecallNoWorker
        expr: absent(closecall_open_events)
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "No worker is running, so no CDM is assessed."}

      # The lag never reached 0, and never fell: resets() counts the falls of a gauge too.
      - alert: ClosecallInputStalled
        expr: >-
          max by (partition) (
            min_over_time(closecall_input_lag_records[5m]) > 0 and resets(closecall_input_lag_records[5m]) == 0
          )
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "CDMs wait on partition {{ $labels.partition }}, and the workers gain no ground."}

      - alert: ClosecallTimersLate
        expr: max(closecall_timer_delay_seconds) > 300
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Timers are late, so last_chance and feed_silent are too."}

      - alert: ClosecallNoRelay
        expr: absent(closecall_relay_active == 1)
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "No relay is at work, so alerts stay in Redis."}

      - alert: ClosecallOutboxStuck
        expr: max(closecall_outbox_records) > 0 unless sum(rate(closecall_relayed_records_total[2m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Outputs wait in Redis, and none reaches Kafka."}

      - alert: ClosecallSlow
        expr: histogram_quantile(0.95, sum by (le) (rate(closecall_latency_seconds_bucket[10m]))) > 60
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "More than 5% of outputs come over a minute after their CDM."}

      - alert: ClosecallFaults
        expr: sum by (part) (rate(closecall_faults_total[2m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "The part {{ $labels.part }} of a worker or relay keeps failing. /readyz gives the cause."}

      - alert: ClosecallStateRebuilt
        expr: sum by (cause) (increase(closecall_restarts_from_kafka_total[30m])) > 0
        labels: {severity: warning}
        annotations: {summary: "The CDM topic was read again from its start: {{ $labels.cause }}."}

  - name: closecall-input
    rules:
      - alert: ClosecallRejections
        expr: >-
          sum(increase(closecall_rejected_total[1h])) > 0
          or sum(increase(closecall_feed_messages_total{outcome="rejected"}[1h])) > 0
        labels: {severity: warning}
        annotations: {summary: "Input was rejected in the last hour. The topic `rejected` says why."}

      # A heartbeat vouches for the folder or the account, not for whoever should be filling it.
      - alert: ClosecallNoNewCdm
        expr: min(closecall_newest_cdm_age_seconds) > 72 * 3600
        labels: {severity: warning}
        annotations: {summary: "No CDM has come for three days."}

      # Drop this one if a producer of your own fills the CDM topic. The feed_silent alert is what wakes someone.
      - alert: ClosecallNoFeed
        expr: absent(closecall_feed_trouble)
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "No feed is running."}

      - alert: ClosecallFeedTrouble
        expr: max(closecall_feed_trouble) == 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "A feed holds back its heartbeat. /readyz gives the cause."}

  - name: closecall-page
    rules:
      - alert: ClosecallNoPager
        expr: max by (sink) (closecall_pager_active) == 0 or absent(closecall_pager_active)
        for: 5m
        labels: {severity: critical}
        annotations: {summary: 'No pager serves {{ or $labels.sink "any sink" }}.'}

      - alert: ClosecallSinkDown
        expr: >-
          max by (sink) (
            (closecall_pager_sink_up == 0 or closecall_pager_oldest_waiting_seconds > 120) and closecall_pager_active == 1
          )
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Pages are not reaching {{ $labels.sink }}."}

      - alert: ClosecallPageRefused
        expr: sum by (sink) (increase(closecall_pager_alerts_total{outcome=~"refused|unreadable"}[1h])) > 0
        labels: {severity: critical}
        annotations: {summary: "A page for {{ $labels.sink }} was given up. `closecall page --failures` lists it."}

      - alert: ClosecallPagerWithoutRedis
        expr: min(closecall_pager_memory_up) == 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "The pager cannot reach Redis, so a restart may page twice."}
