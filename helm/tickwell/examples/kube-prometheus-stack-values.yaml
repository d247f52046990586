# Values for the chart kube-prometheus-stack, installed under that name in the namespace "monitoring", to go with
# ../values-production.yaml. Its Prometheus needs none. Its Grafana needs QuestDB's plugin and a data source.
grafana:
  env:
    GF_PLUGINS_PREINSTALL_SYNC: questdb-questdb-datasource@0.1.8
  envValueFrom:
    # Create this Secret in "monitoring", with the password that QuestDB has as QDB_PG_READONLY_PASSWORD.
    QUESTDB_READONLY_PASSWORD:
      secretKeyRef: { name: questdb-readonly, key: password }
  additionalDataSources:
    - name: Tickwell QuestDB
      uid: tickwell-questdb
      type: questdb-questdb-datasource
      jsonData:
        # Replace "markets" with QuestDB's namespace.
        server: questdb.markets.svc
        port: 8812
        username: grafana
        tlsMode: disable
      secureJsonData:
        password: $QUESTDB_READONLY_PASSWORD
