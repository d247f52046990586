# docker compose --file deploy/compose.yaml up --build
# Every port is published on loopback only, as nothing here but Grafana and QuestDB's PostgreSQL port has a login.

name: tickwell

x-service: &service
  restart: unless-stopped
  # By default Docker keeps a container's whole log.
  logging: { driver: json-file, options: { max-size: 20m, max-file: '5' } }

x-tickwell: &tickwell
  <<: *service
  build: { context: .., dockerfile: deploy/Dockerfile }
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  stop_grace_period: 30s

services:
  # Tickwell waits for its servers by itself, so nothing depends on their health.
  subscriber:
    <<: *tickwell
    command: [subscribe]
    volumes:
      # The directory: a mounted file would not follow an editor that replaces it.
      - ./config:/etc/tickwell:ro
      - ./secrets:/etc/tickwell-secrets:ro
      - subscriber:/var/lib/tickwell
    ports: ['127.0.0.1:9464:9464']
    depends_on: [kafka, simulator]

  sink:
    <<: *tickwell
    command: [sink]
    volumes: ['./config:/etc/tickwell:ro']
    ports: ['127.0.0.1:9465:9465']
    depends_on: [kafka, questdb]

  simulator:
    <<: *tickwell
    command: [simulate, --host, 0.0.0.0, --port, '7001', --state, /var/lib/tickwell/simulator.json]
    volumes: ['simulator:/var/lib/tickwell']

  kafka:
    <<: *service
    image: apache/kafka:4.4.0
    environment:
      KAFKA_NODE_ID: '1'
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: 'false'
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: '0'
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: '1'
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: '1'
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: '1'
    volumes: ['kafka:/var/lib/kafka/data']
    ports: ['127.0.0.1:9092:9092']

  # Years of ticks need more memory mappings than Linux allows by default. A container cannot raise that limit, so run
  # "sysctl -w vm.max_map_count=1048576" on the host, and keep it in /etc/sysctl.d. See docs/operations.md.
  questdb:
    <<: *service
    image: questdb/questdb:9.3.4
    environment:
      QDB_TELEMETRY_ENABLED: 'false'
      QDB_METRICS_ENABLED: 'true'
      # By default QuestDB logs several lines for every write and query.
      QDB_LOG_W_STDOUT_LEVEL: ERROR
      QDB_LINE_TCP_ENABLED: 'false'
      # A table made by a stray write would have neither dedup keys nor decimal columns.
      QDB_LINE_AUTO_CREATE_NEW_TABLES: 'false'
      QDB_LINE_AUTO_CREATE_NEW_COLUMNS: 'false'
      # Several symbols are always slightly out of order. This keeps the rewritten part of a partition small.
      QDB_CAIRO_O3_PARTITION_SPLIT_MIN_SIZE: 1M
      # Idle workers would otherwise spin on two cores.
      QDB_SHARED_WORKER_NAP_THRESHOLD: '20'
      QDB_SHARED_WORKER_SLEEP_THRESHOLD: '100'
      QDB_WAL_APPLY_WORKER_NAP_THRESHOLD: '20'
      QDB_WAL_APPLY_WORKER_SLEEP_THRESHOLD: '100'
      QDB_PG_PASSWORD: ${QUESTDB_ADMIN_PASSWORD:-quest}
      QDB_PG_READONLY_USER_ENABLED: 'true'
      QDB_PG_READONLY_USER: grafana
      QDB_PG_READONLY_PASSWORD: ${QUESTDB_READONLY_PASSWORD:-grafana}
    volumes: ['questdb:/var/lib/questdb']
    ports: ['127.0.0.1:9000:9000', '127.0.0.1:8812:8812']

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    volumes: ['./prometheus:/etc/prometheus:ro', 'prometheus:/prometheus']
    ports: ['127.0.0.1:9090:9090']

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    volumes: ['./alertmanager:/etc/alertmanager:ro', 'alertmanager:/alertmanager']
    ports: ['127.0.0.1:9093:9093']

  grafana:
    <<: *service
    # QuestDB's plugin needs 12.3 or later.
    image: grafana/grafana:12.3.0
    environment:
      GF_PLUGINS_PREINSTALL_SYNC: questdb-questdb-datasource@0.1.8
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:-admin}
      QUESTDB_READONLY_USER: grafana
      QUESTDB_READONLY_PASSWORD: ${QUESTDB_READONLY_PASSWORD:-grafana}
    volumes:
      - grafana:/var/lib/grafana
      - ./grafana/dashboards:/var/lib/grafana/dashboards:ro
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
    ports: ['127.0.0.1:3000:3000']
    depends_on: [questdb, prometheus]

volumes:
  subscriber:
  simulator:
  kafka:
  questdb:
  prometheus:
  alertmanager:
  grafana:
