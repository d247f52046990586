{{- if .Values.dashboards.enabled }}
{{- /* The pattern leaves out a reference to an environment variable, whose value only a pod knows. */}}
{{- $configured := dig "questdb" "tablePrefix" "" .Values.config | toString | regexFind "^\\w+$" }}
{{- $prefix := .Values.dashboards.tablePrefix | default $configured }}
{{- range $path, $_ := .Files.Glob "files/dashboards/*.json" }}
{{- $dashboard := $.Files.Get $path | mustFromJson }}
{{- range $dashboard.templating.list }}
{{- if eq .name "prefix" }}
{{- $_ := set . "query" $prefix }}
{{- $_ := set . "current" (dict "text" $prefix "value" $prefix) }}
{{- end }}
{{- end }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "tickwell.fullname" $ }}-dashboard-{{ base $path | trimSuffix ".json" }}
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "tickwell.labels" $ | nindent 4 }}
    {{- with $.Values.dashboards.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
  {{- with $.Values.dashboards.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
data:
  {{- /* Grafana's sidecar puts the files of all charts into one directory. */}}
  tickwell-{{ base $path }}: {{ toJson $dashboard | toJson }}
{{- end }}
{{- end }}
