global:
  scrape_interval: 30s
  evaluation_interval: 30s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

# A service's name resolves to all of its containers.
scrape_configs:
  - {job_name: closecall-worker, dns_sd_configs: [{names: [worker], type: A, port: 9471}]}
  - {job_name: closecall-feed, dns_sd_configs: [{names: [feed], type: A, port: 9473}]}
  - {job_name: closecall-page, dns_sd_configs: [{names: [page], type: A, port: 9474}]}
  - {job_name: closecall-board, dns_sd_configs: [{names: [board], type: A, port: 9475}]}
