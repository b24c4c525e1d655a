{{- $dashboard := .Values.monitoring.dashboard }}
{{- if include "larder.monitoringWanted" (list . $dashboard.enabled "ServiceMonitor") }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "larder.fullname" . }}-dashboard
  namespace: {{ $dashboard.namespace | default .Release.Namespace }}
  labels: {{- merge (dict) $dashboard.labels (include "larder.labels" . | fromYaml) | toYaml | nindent 4 }}
  {{- with $dashboard.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
data:
  larder.json: |
    {{- .Files.Get "monitoring/dashboard.json" | trim | nindent 4 }}
{{- end }}
