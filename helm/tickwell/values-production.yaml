# A start for production: Kafka from Strimzi and QuestDB from its own chart, as in examples/, all in one namespace, and the
# Prometheus Operator in "monitoring". Set image.repository and runbookBaseUrl, and create the Secrets "questdb-login"
# (key password) and "tickwell-venues" (keys ndax-key and ndax-secret).

config:
  kafka:
    brokers: [kafka-kafka-bootstrap:9093]
    partitions: 12
    replicationFactor: 3
    retention: 14d
    tls:
      caFile: /etc/tickwell-secrets/kafka-ca/ca.crt
      certFile: /etc/tickwell-secrets/kafka-user/user.crt
      keyFile: /etc/tickwell-secrets/kafka-user/user.key
  questdb:
    url: http://questdb:9000
  venues:
    - name: ndax
      protocol: alphapoint
      url: wss://api.ndax.io/WSGateway/
      symbols: [BTCCAD, ETHCAD]
      credentials:
        apiKeyFile: /etc/tickwell-secrets/venues/ndax-key
        apiSecretFile: /etc/tickwell-secrets/venues/ndax-secret
        # Quote ids: Helm reads a bare number as a float.
        userId: '42'
      accounts: ['7']
  subscriber:
    spoolLimit: 8GiB

subscriber:
  shards: 2
  persistence:
    size: 16Gi
  secretMounts:
    kafka-ca: kafka-cluster-ca-cert
    kafka-user: tickwell-subscriber
    venues: tickwell-venues
  resources:
    requests: { cpu: 500m, memory: 768Mi }
    limits: { memory: 768Mi }

sink:
  replicas: 2
  env:
    - { name: TICKWELL_QUESTDB_USERNAME, value: tickwell }
    - name: TICKWELL_QUESTDB_PASSWORD
      valueFrom:
        secretKeyRef: { name: questdb-login, key: password }
  secretMounts:
    kafka-ca: kafka-cluster-ca-cert
    kafka-user: tickwell-sink
  resources:
    requests: { cpu: '1', memory: 1Gi }
    limits: { memory: 1Gi }

# kube-prometheus-stack ignores what lacks this label. Its value is the name under which you installed that chart.
serviceMonitor:
  enabled: true
  labels: { release: kube-prometheus-stack }
prometheusRule:
  enabled: true
  labels: { release: kube-prometheus-stack }
dashboards:
  enabled: true

networkPolicy:
  enabled: true
  metricsFrom:
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: monitoring }
  subscriberEgress:
    - &kafka
      to:
        - podSelector:
            matchLabels: { strimzi.io/cluster: kafka }
      ports: [{ port: 9093 }]
    - ports: [{ port: 443 }]
  sinkEgress:
    - *kafka
    - to:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: questdb }
      ports: [{ port: 9000 }]
