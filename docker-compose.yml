# A demonstration on one machine: docker compose up, then http://localhost:8080
# For run, live and notify as well: docker compose --profile epochs up
# Nothing here has a real password, so every port is bound to loopback.

x-sdcor: &sdcor
  image: sdcor-stream:local
  # Built by sdcor-monitor alone, as several builds of one tag can collide.
  pull_policy: never
  restart: on-failure
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # SDCOR_MEMORY, and room for /tmp and the health check.
  mem_limit: 640m
  stop_grace_period: 15s

x-settings: &settings
  SDCOR_BOOTSTRAP_SERVERS: kafka:19092
  SDCOR_INPUT_TOPIC: telemetry
  SDCOR_MEMORY: 512MiB

# An output topic has one writer, so run has another than monitor.
x-epochs: &epochs
  <<: *settings
  SDCOR_OUTPUT_TOPIC: telemetry.epochs
  SDCOR_GROUP_BY: device
  SDCOR_TIME: ts

services:
  kafka:
    image: apache/kafka:4.1.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_RETENTION_HOURS: "6"
      KAFKA_LOG_ROLL_HOURS: "1"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-cluster.sh, cluster-id, --bootstrap-server, "kafka:19092"]
      interval: 10s
      timeout: 20s
      retries: 12

  telemetry:
    <<: *sdcor
    entrypoint: [python, /opt/sdcor/telemetry.py]
    environment: *settings
    healthcheck:
      test: [CMD, test, -e, /tmp/ready]
      interval: 2s
      retries: 30
    depends_on:
      kafka: {condition: service_healthy}

  sdcor-monitor:
    <<: *sdcor
    build:
      context: .
      dockerfile: deploy/Dockerfile
    command: [monitor]
    environment:
      <<: *settings
      SDCOR_ALERTMANAGER: http://alertmanager:9093
      # Taken from the shell, if it is set there.
      SDCOR_WEBHOOK:
      SDCOR_WEB: 0.0.0.0:8080
      SDCOR_WEB_URL: http://localhost:8080
      # Anyone can read it here, so it guards nothing but this demonstration.
      SDCOR_WEB_TOKEN: sdcor-stream-demo
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:9464:9464"]
    depends_on:
      telemetry: {condition: service_healthy}
      alertmanager: {condition: service_started}

  sdcor-run:
    <<: *sdcor
    profiles: [epochs, dask]
    command: [run]
    environment:
      <<: *epochs
      # Short, so that the dashboard soon has several epochs to show.
      SDCOR_EPOCH_DURATION: 20s
      # Taken from the shell, if it is set there.
      SDCOR_DASK:
    depends_on:
      telemetry: {condition: service_healthy}

  sdcor-live:
    <<: *sdcor
    profiles: [epochs]
    command: [live]
    environment: *epochs
    deploy:
      replicas: 2
    depends_on:
      telemetry: {condition: service_healthy}

  sdcor-notify:
    <<: *sdcor
    profiles: [epochs]
    command: [notify]
    environment:
      <<: *epochs
      SDCOR_ALERTMANAGER: http://alertmanager:9093
      # So that the faults in the backlog show too.
      SDCOR_START: earliest
    depends_on:
      sdcor-run: {condition: service_started}
      alertmanager: {condition: service_started}

  alertmanager:
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      # There is only one, so it looks for no peers.
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes: ["./deploy/alertmanager:/etc/alertmanager:ro"]

  # The next two start with: SDCOR_DASK=tcp://dask-scheduler:8786 docker compose --profile dask up
  # A scheduler runs any code that it is sent, so its port is not published.
  dask-scheduler:
    <<: *sdcor
    profiles: [dask]
    entrypoint: [dask, scheduler, --no-dashboard]
    healthcheck: {disable: true}

  dask-worker:
    <<: *sdcor
    profiles: [dask]
    # One thread, as SDCOR_MEMORY bounds one shard. Kafka's secrets go here too, as SDCOR_X_*.
    entrypoint: [dask, worker, "tcp://dask-scheduler:8786", --nthreads=1, --memory-limit=0, --no-nanny, --no-dashboard]
    restart: unless-stopped
    healthcheck: {disable: true}
    deploy:
      replicas: 2
    depends_on: [dask-scheduler]

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro"]

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/monitor.json
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
    depends_on: [prometheus]
