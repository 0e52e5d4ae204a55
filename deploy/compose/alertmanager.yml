# As shipped, this notifies NOBODY: alerts show only on Alertmanager's own page. Give the two receivers a destination.
route:
  receiver: inform
  group_by: ["..."] # each alert on its own
  group_wait: 0s
  group_interval: 1m
  routes:
    - matchers: ['severity="critical"']
      receiver: wake

receivers:
  - name: wake
  - name: inform
