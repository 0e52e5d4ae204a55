# The whole stack on one host. Choose one feed with --profile: simulated, folder or spacetrack. See docs/deploy.md.
name: closecall

x-service: &service
  restart: unless-stopped
  logging:
    driver: local

x-environment: &environment
  CLOSECALL_CONFIG: /etc/closecall/closecall.toml
  CLOSECALL_REDIS__PASSWORD: ${REDIS_PASSWORD:?set it in deploy/compose/.env}

x-closecall: &closecall
  <<: *service
  image: closecall:0.1.0
  pull_policy: never
  environment: *environment
  configs:
    - {source: closecall, target: /etc/closecall/closecall.toml}
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 90s
  depends_on:
    kafka: {condition: service_healthy}
    redis: {condition: service_healthy}

x-feed: &feed
  <<: *closecall
  stop_grace_period: 150s # a poll that is cut off may not be repeated for 8 hours
  networks:
    default:
      aliases: [feed]
  healthcheck:
    test: [CMD, python, -c, &probe "import sys, urllib.request as r; r.urlopen(sys.argv[1])", "http://127.0.0.1:9473/healthz"]

services:
  worker:
    <<: *closecall
    build: {context: ../.., dockerfile: deploy/Dockerfile}
    command: [worker]
    scale: 2
    healthcheck:
      test: [CMD, python, -c, *probe, "http://127.0.0.1:9471/healthz"]

  page:
    <<: *closecall
    command: [page]
    env_file:
      - {path: page.env, required: false} # the secrets of further sinks
    healthcheck:
      test: [CMD, python, -c, *probe, "http://127.0.0.1:9474/healthz"]

  board:
    <<: *closecall
    command: [board]
    environment:
      <<: *environment
      CLOSECALL_BOARD__TOKEN: ${BOARD_TOKEN:?set it in deploy/compose/.env}
    ports: ["127.0.0.1:9470:9470"]
    healthcheck:
      test: [CMD, python, -c, *probe, "http://127.0.0.1:9475/healthz"]

  feed-simulated:
    <<: *feed
    profiles: [simulated]
    command: [feed, simulated]

  feed-folder:
    <<: *feed
    profiles: [folder]
    command: [feed, folder, /inbox]
    volumes:
      - feed:/var/lib/closecall
      - {type: bind, source: "${INBOX:-/srv/cdm}", target: /inbox, read_only: true}

  feed-spacetrack:
    <<: *feed
    profiles: [spacetrack]
    command: [feed, spacetrack]
    environment:
      <<: *environment
      CLOSECALL_FEEDS__SPACETRACK__IDENTITY: ${SPACETRACK_IDENTITY:-}
      CLOSECALL_FEEDS__SPACETRACK__PASSWORD: ${SPACETRACK_PASSWORD:-}
    volumes: ["feed:/var/lib/closecall"]

  kafka:
    <<: *service
    image: apache/kafka:4.1.2
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: 1 # there is no replica to outlive a power cut
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_MIN_ISR: 1
    volumes: ["kafka:/var/lib/kafka/data"]
    stop_grace_period: 60s
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "localhost:9092"]
      start_period: 2m

  redis:
    <<: *service
    image: redis:7.2-alpine
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction,
              --requirepass, "${REDIS_PASSWORD}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    configs:
      - {source: alertmanager, target: /etc/alertmanager/alertmanager.yml}
    volumes: ["alertmanager:/alertmanager"]
    ports: ["127.0.0.1:9093:9093"]

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    configs:
      - {source: prometheus, target: /etc/prometheus/prometheus.yml}
      - {source: rules, target: /etc/prometheus/rules.yml}
    volumes: ["prometheus:/prometheus"]
    ports: ["127.0.0.1:9090:9090"]

configs:
  closecall: {file: closecall.toml}
  alertmanager: {file: alertmanager.yml}
  prometheus: {file: prometheus.yml}
  rules: {file: ../prometheus/rules.yml}

volumes:
  kafka:
  redis:
  feed:
  alertmanager:
  prometheus:
