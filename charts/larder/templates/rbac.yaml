{{- define "larder.rules" -}}
- apiGroups: [larder.dev]
  resources: [persisteddatasets]
  verbs: [list, watch, patch, delete]
- apiGroups: [larder.dev]
  resources: [cacheclusters]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [larder.dev]
  resources: [persisteddatasets/status, cacheclusters/status]
  verbs: [update]
- apiGroups: ['']
  resources: [secrets, services]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [apps]
  resources: [statefulsets]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [policy]
  resources: [poddisruptionbudgets]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [networking.k8s.io]
  resources: [networkpolicies]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: ['']
  resources: [pods]
  verbs: [get, list, watch, delete]
- apiGroups: ['']
  resources: [persistentvolumeclaims]
  verbs: [list, watch, patch, delete]
- apiGroups: ['']
  resources: [events]
  verbs: [list, create]
- apiGroups: [batch]
  resources: [jobs]
  verbs: [get, list, watch, delete{{ if include "larder.runsJobs" . }}, create{{ end }}]
{{- if include "larder.runsJobs" . }}
- apiGroups: ['']
  resources: [pods/log]
  verbs: [get]
{{- end }}
{{- end -}}

{{- define "larder.subjects" -}}
- kind: ServiceAccount
  name: {{ include "larder.operatorName" . }}
  namespace: {{ .Release.Namespace | quote }}
{{- end -}}

{{- $name := include "larder.operatorName" . -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "larder.operatorLabels" . | nindent 4 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ $name }}-self
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "larder.operatorLabels" . | nindent 4 }}
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [{{ $name }}]
    verbs: [get, update]
  # Its own pod, whose image the executors run.
  - apiGroups: ['']
    resources: [pods]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ $name }}-self
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "larder.operatorLabels" . | nindent 4 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }}-self }
subjects: {{- include "larder.subjects" . | nindent 2 }}
{{- range .Values.watchNamespaces }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ $name }}
  namespace: {{ . | quote }}
  labels: {{- include "larder.operatorLabels" $ | nindent 4 }}
rules:
  {{- include "larder.rules" $ | nindent 2 }}
  # To take its finalizers off a namespace that is being deleted, before this Role goes with it.
  - apiGroups: ['']
    resources: [namespaces]
    resourceNames: [{{ . | quote }}]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ $name }}
  namespace: {{ . | quote }}
  labels: {{- include "larder.operatorLabels" $ | nindent 4 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }} }
subjects: {{- include "larder.subjects" $ | nindent 2 }}
{{- else }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}
  labels: {{- include "larder.operatorLabels" . | nindent 4 }}
rules: {{- include "larder.rules" . | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ $name }}
  labels: {{- include "larder.operatorLabels" . | nindent 4 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $name }} }
subjects: {{- include "larder.subjects" . | nindent 2 }}
{{- range $role, $verbs := dict "view" "[get, list, watch]" "edit" "[create, update, patch, delete, deletecollection]" }}
---
# For people: joins Kubernetes's own role of this name, and those above it.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "larder.fullname" $ }}-{{ $role }}
  labels:
    {{- include "larder.labels" $ | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-{{ $role }}: 'true'
rules:
  - apiGroups: [larder.dev]
    resources: [persisteddatasets, cacheclusters, cacheclusters/scale]
    verbs: {{ $verbs }}
{{- end }}
{{- end }}
