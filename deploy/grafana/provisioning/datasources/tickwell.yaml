# The dashboards start with these two uids chosen.
apiVersion: 1
datasources:
  - name: Tickwell QuestDB
    uid: tickwell-questdb
    type: questdb-questdb-datasource
    jsonData:
      server: questdb
      port: 8812
      # The plugin runs any SQL that a viewer sends, so this must be QuestDB's read-only user.
      username: $QUESTDB_READONLY_USER
      tlsMode: disable
    secureJsonData:
      password: $QUESTDB_READONLY_PASSWORD
  - name: Tickwell Prometheus
    uid: tickwell-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    jsonData:
      timeInterval: 15s
