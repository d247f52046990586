# README.md describes every value.

image:
  # Build deploy/Dockerfile and push it to a registry of your own.
  repository: tickwell
  tag: ''
  pullPolicy: IfNotPresent
imagePullSecrets: []
fullnameOverride: ''

# Becomes tickwell.yaml. Write secrets as ${NAME} or as …File settings, never in full.
config:
  kafka:
    brokers: [kafka:9092]
  questdb:
    url: http://questdb:9000
  # Subscribers start once there is a venue.
  venues: []

subscriber:
  shards: 1
  persistence:
    enabled: true
    size: 2Gi
    storageClass: ''
  env: []
  envFrom: []
  secretMounts: {}
  resources:
    requests: { cpu: 250m, memory: 256Mi }
    limits: { memory: 768Mi }
  terminationGracePeriodSeconds: 30
  podDisruptionBudget: { enabled: true, maxUnavailable: 1 }
  podAnnotations: {}
  podLabels: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ''

sink:
  replicas: 1
  env: []
  envFrom: []
  secretMounts: {}
  resources:
    requests: { cpu: 250m, memory: 384Mi }
    limits: { memory: 1Gi }
  terminationGracePeriodSeconds: 45
  podDisruptionBudget: { enabled: true, maxUnavailable: 1 }
  podAnnotations: {}
  podLabels: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ''

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: { type: RuntimeDefault }
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }

serviceMonitor:
  enabled: false
  interval: 15s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}
  otherNamespaces: []
runbookBaseUrl: ''
dashboards:
  enabled: false
  tablePrefix: ''
  labels: { grafana_dashboard: '1' }
  annotations: {}
networkPolicy:
  enabled: false
  metricsFrom: []
  subscriberEgress: []
  sinkEgress: []
