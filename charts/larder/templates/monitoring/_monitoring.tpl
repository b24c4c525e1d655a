{{/* Not empty when a part of the monitoring is wanted. Takes the root, the part's `enabled`, and the kind that `auto` looks for. */}}
{{- define "larder.monitoringWanted" -}}
{{- $root := index . 0 -}}
{{- $enabled := toString (index . 1) -}}
{{- $installed := $root.Capabilities.APIVersions.Has (printf "monitoring.coreos.com/v1/%s" (index . 2)) -}}
{{- if or (eq $enabled "true") (and (eq $enabled "auto") $installed) }}yes{{ end -}}
{{- end -}}

{{- define "larder.monitoringLabels" -}}
{{- merge (dict) .Values.monitoring.labels (include "larder.labels" . | fromYaml) | toYaml -}}
{{- end -}}
