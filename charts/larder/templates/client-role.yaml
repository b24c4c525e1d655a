{{- define "larder.clientRules" -}}
- apiGroups: [larder.dev]
  resources: [persisteddatasets]
  verbs: [get, create, patch, delete]
- apiGroups: [larder.dev]
  resources: [cacheclusters]
  verbs: [list]
# That of the CacheCluster `shared`. For another cluster, see examples/kubernetes/client-role.yaml.
- apiGroups: ['']
  resources: [secrets]
  resourceNames: [shared-larder-persist]
  verbs: [get]
{{- end -}}

{{- range .Values.watchNamespaces | default (list "") }}
---
# For the Python client's `larder.persist(df)`. It is bound to nobody: bind it with a RoleBinding.
#
# Its holders can read and replace every persisted DataFrame of the namespace, whatever their own source credentials.
# They can also make, change and delete any PersistedDataset there, and so have Larder read with its source Secrets.
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ if . }}Role{{ else }}ClusterRole{{ end }}
metadata:
  name: {{ include "larder.fullname" $ }}-client
  {{- with . }}
  namespace: {{ . | quote }}
  {{- end }}
  labels: {{- include "larder.labels" $ | nindent 4 }}
rules: {{- include "larder.clientRules" $ | nindent 2 }}
{{- end }}
