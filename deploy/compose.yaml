# A stack to try things on: an hour of New York Harbor, played in six minutes.
#
#   docker compose -f deploy/compose.yaml up --build
#   docker compose -f deploy/compose.yaml exec convoy convoy tail
#   docker compose -f deploy/compose.yaml down --volumes
#
# The live page is on http://localhost:9464, Grafana on :3000, Prometheus on :9090, Kafka on :9092.
# Nothing asks for a password, so every port is on loopback. Take the stack down between two
# runs: the daemon would drop a second replay of the same hour as late.
name: convoy

x-convoy: &convoy
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  kafka:
    image: apache/kafka:4.1.1
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: STACK
      KAFKA_LISTENERS: HOST://:9092,STACK://:29092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://localhost:9092,STACK://kafka:29092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,STACK:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      # Kafka's defaults for these need three brokers. With only one, no transaction could begin.
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      # A lone broker can otherwise leave a transaction open as it stops. See docs/daemon.md.
      KAFKA_CONTROLLED_SHUTDOWN_ENABLE: "false"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:29092", --list]
      interval: 10s
      timeout: 20s
      retries: 12

  # The daemon makes the topics that it writes, but refuses to start without its input.
  input-topic:
    image: apache/kafka:4.1.1
    entrypoint: [/opt/kafka/bin/kafka-topics.sh]
    command:
      - --bootstrap-server=kafka:29092
      - --create
      - --if-not-exists
      - --topic=positions
      - --partitions=3
    depends_on:
      kafka: { condition: service_healthy }

  convoy:
    <<: *convoy
    command: [run]
    environment:
      CONVOY_BROKERS: kafka:29092
      CONVOY_JOURNEY_TOPIC: journeys
      CONVOY_DEAD_LETTER_TOPIC: positions-rejected
      CONVOY_DISTANCE: 300m
      CONVOY_MIN_DURATION: 10min
      CONVOY_TICK: 30s
      CONVOY_MAX_GAP: 10min
      CONVOY_PARKED_AFTER: 5min
      CONVOY_PARKED_RADIUS: 100m
      CONVOY_LIVE_PAGE: "on"
    ports: ["127.0.0.1:9464:9464"]
    restart: unless-stopped
    # A clean stop may take 23 s, and by default Docker kills the process after 10 s.
    stop_grace_period: 30s
    depends_on:
      input-topic: { condition: service_completed_successfully }

  replay:
    <<: *convoy
    command: [replay, /data/harbor.csv]
    environment:
      CONVOY_BROKERS: kafka:29092
      CONVOY_SPEED: "10"
    volumes: ["../data:/data:ro"]
    # `replay` sorts a large file in /tmp, and the rest of the file system is read-only.
    tmpfs: [/tmp]
    depends_on:
      convoy: { condition: service_started }

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro"]

  grafana:
    image: grafana/grafana:12.3.1
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/convoy.json
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/convoy.json:/etc/grafana/dashboards/convoy.json:ro
    depends_on: [prometheus]
