# A Kafka cluster and Tickwell's two users for the Strimzi operator, to go with ../values-production.yaml.
apiVersion: kafka.strimzi.io/v1
kind: KafkaNodePool
metadata:
  name: nodes
  labels: { strimzi.io/cluster: kafka }
spec:
  replicas: 3
  roles: [controller, broker]
  storage: { type: persistent-claim, size: 100Gi }
---
apiVersion: kafka.strimzi.io/v1
kind: Kafka
metadata:
  name: kafka
spec:
  kafka:
    listeners:
      - { name: tls, port: 9093, type: internal, tls: true, authentication: { type: tls } }
    authorization: { type: simple }
    config:
      auto.create.topics.enable: false
      default.replication.factor: 3
      offsets.topic.replication.factor: 3
      min.insync.replicas: 2
  entityOperator:
    userOperator: {}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: tickwell-subscriber
  labels: { strimzi.io/cluster: kafka }
spec:
  authentication: { type: tls }
  authorization:
    type: simple
    acls:
      - { resource: { type: topic, name: tickwell.ticks }, operations: [Write] }
      - { resource: { type: topic, name: tickwell.gaps }, operations: [Write] }
      - { resource: { type: topic, name: tickwell.venue-bars }, operations: [Write] }
      - { resource: { type: topic, name: tickwell.quotes }, operations: [Write] }
      - { resource: { type: topic, name: tickwell.stats }, operations: [Write] }
      - { resource: { type: topic, name: tickwell.instruments }, operations: [Write] }
      - { resource: { type: topic, name: tickwell.dead-letters }, operations: [Write] }
      - { resource: { type: topic, name: tickwell.checkpoints }, operations: [Read, Write] }
      - { resource: { type: topic, name: tickwell.fills }, operations: [Write] }
      - { resource: { type: topic, name: tickwell.orders }, operations: [Write] }
      - { resource: { type: topic, name: tickwell.account-dead-letters }, operations: [Write] }
      - resource: { type: topic, name: tickwell., patternType: prefix }
        operations: [Create, DescribeConfigs, AlterConfigs]
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: tickwell-sink
  labels: { strimzi.io/cluster: kafka }
spec:
  authentication: { type: tls }
  authorization:
    type: simple
    acls:
      - { resource: { type: group, name: tickwell.sink }, operations: [Read] }
      - { resource: { type: topic, name: tickwell.ticks }, operations: [Read] }
      - { resource: { type: topic, name: tickwell.gaps }, operations: [Read] }
      - { resource: { type: topic, name: tickwell.checkpoints }, operations: [Read] }
      - { resource: { type: topic, name: tickwell.venue-bars }, operations: [Read] }
      - { resource: { type: topic, name: tickwell.quotes }, operations: [Read] }
      - { resource: { type: topic, name: tickwell.stats }, operations: [Read] }
      - { resource: { type: topic, name: tickwell.instruments }, operations: [Read] }
      - { resource: { type: topic, name: tickwell.dead-letters }, operations: [Read, Write] }
      - { resource: { type: topic, name: tickwell.bars }, operations: [Write] }
      - { resource: { type: topic, name: tickwell.fills }, operations: [Read] }
      - { resource: { type: topic, name: tickwell.orders }, operations: [Read] }
      - { resource: { type: topic, name: tickwell.account-dead-letters }, operations: [Read, Write] }
      - resource: { type: topic, name: tickwell., patternType: prefix }
        operations: [Create, DescribeConfigs, AlterConfigs]
