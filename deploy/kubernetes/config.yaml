# Edit the addresses. Kafka, Redis and Alertmanager are your own. docs/deploy.md lists the Secrets.
apiVersion: v1
kind: ConfigMap
metadata:
  name: closecall
data:
  closecall.toml: |
    # own_satellites = ["25544"]
    polling_delay_hours = 8  # the Space-Track feed polls that often

    [kafka]
    bootstrap_servers = "kafka.example.org:9093"
    security_protocol = "SASL_SSL"
    username = "closecall"

    [redis]
    url = "rediss://redis.example.org:6379/0"

    [worker]
    health_host = "0.0.0.0"

    [feeds]
    health_host = "0.0.0.0"

    [paging]
    health_host = "0.0.0.0"

    [paging.alertmanager.main]
    urls = ["http://alertmanager.example.org:9093"]

    [board]
    host = "0.0.0.0"
    health_host = "0.0.0.0"
    url = "https://closecall.example.org"
