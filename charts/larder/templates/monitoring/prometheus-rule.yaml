{{- $alerts := .Values.monitoring.alerts }}
{{- if include "larder.monitoringWanted" (list . $alerts.enabled "PrometheusRule") }}
{{- /* Another release's leader must not hide the loss of this one's. */}}
{{- $ownLeader := printf "larder_operator_leader{namespace=%q}" .Release.Namespace }}
{{- $group := first (.Files.Get "monitoring/alerts.yaml" | replace "larder_operator_leader" $ownLeader | fromYaml).groups }}
{{- $rules := list }}
{{- range $rule := $group.rules }}
{{- if not (has $rule.alert $alerts.disabled) }}
{{- $_ := set $rule "labels" (merge (dict) $alerts.labels $rule.labels) }}
{{- with $alerts.runbookUrl }}
{{- $_ := set $rule.annotations "runbook_url" (printf "%s#%s" . (lower $rule.alert)) }}
{{- end }}
{{- $rules = append $rules $rule }}
{{- end }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "larder.fullname" . }}
  namespace: {{ .Release.Namespace }}
  labels: {{- include "larder.monitoringLabels" . | nindent 4 }}
spec:
  groups:
    - name: {{ $group.name }}
      rules: {{- toYaml $rules | nindent 8 }}
{{- end }}
