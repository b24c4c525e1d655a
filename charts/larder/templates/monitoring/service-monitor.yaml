{{- if include "larder.monitoringWanted" (list . .Values.monitoring.monitors.enabled "ServiceMonitor") }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "larder.operatorName" . }}
  namespace: {{ .Release.Namespace }}
  labels: {{- include "larder.monitoringLabels" . | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "larder.operatorSelector" . | nindent 6 }}
  endpoints:
    - port: metrics
      path: /metrics
      # A dataset's `namespace` would otherwise be replaced by the operator's own.
      honorLabels: true
      {{- with .Values.monitoring.monitors.interval }}
      interval: {{ . }}
      {{- end }}
{{- end }}
