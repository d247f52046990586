{{- if .Values.prometheusRule.enabled }}
{{- $rules := .Files.Get "files/rules.yaml" | fromYaml }}
{{- $base := .Values.runbookBaseUrl | default "docs" | trimSuffix "/" }}
{{- range $group := required "files/rules.yaml must be a link to deploy/prometheus/rules.yaml" $rules.groups }}
{{- range $group.rules }}
{{- with .annotations }}
{{- $_ := set . "runbook_url" (print $base (trimPrefix "docs" .runbook_url)) }}
{{- end }}
{{- end }}
{{- end }}
{{- /* Only a ServiceMonitor is sure to give this release's targets the label "namespace". */}}
{{- $own := .Values.serviceMonitor.enabled | ternary (list .Release.Namespace) list }}
{{- $declared := list }}
{{- range concat $own (.Values.prometheusRule.otherNamespaces | default list) | uniq }}
{{- $declared = append $declared (dict "record" "namespace:tickwell_declared:info" "expr" "vector(1)" "labels" (dict "namespace" .)) }}
{{- end }}
{{- if $declared }}
{{- $_ := set $rules "groups" (prepend $rules.groups (dict "name" "tickwell-installations" "rules" $declared)) }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "tickwell.fullname" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "tickwell.labels" . | nindent 4 }}
    {{- with .Values.prometheusRule.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  {{- toYaml $rules | nindent 2 }}
{{- end }}
