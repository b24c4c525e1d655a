{{- if include "larder.monitoringWanted" (list . .Values.monitoring.monitors.enabled "PodMonitor") }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "larder.fullname" . }}-executors
  namespace: {{ .Release.Namespace }}
  labels: {{- include "larder.monitoringLabels" . | nindent 4 }}
spec:
  namespaceSelector:
    {{- with .Values.watchNamespaces }}
    matchNames: {{- toYaml . | nindent 6 }}
    {{- else }}
    any: true
    {{- end }}
  selector:
    matchLabels:
      app.kubernetes.io/name: larder
      app.kubernetes.io/component: executor
  podMetricsEndpoints:
    # An executor runs in its datasets' namespace, so the target's `namespace` is theirs.
    - port: s3
      path: /_larder/metrics
      {{- with .Values.monitoring.monitors.interval }}
      interval: {{ . }}
      {{- end }}
{{- end }}
