{{- if include "larder.runsJobs" . }}
{{- $name := printf "%s-jobs.%s.larder.dev" (include "larder.fullname" .) .Release.Namespace -}}
# The operator makes a Job of what a dataset says, so only someone who may make that Job may say it.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: {{ $name }}
  labels: {{- include "larder.labels" . | nindent 4 }}
spec:
  failurePolicy: Fail
  matchConstraints:
    {{- with .Values.watchNamespaces }}
    namespaceSelector:
      matchExpressions:
        - { key: kubernetes.io/metadata.name, operator: In, values: {{ toJson . }} }
    {{- end }}
    resourceRules:
      - apiGroups: [larder.dev]
        apiVersions: ['*']
        operations: [CREATE, UPDATE]
        resources: [persisteddatasets]
  matchConditions:
    - name: runs-pods
      expression: "has(object.spec.source.job) || object.spec.?transform.?engine.orValue('') == 'Spark'"
    - name: changes-the-spec
      expression: oldObject == null || object.spec != oldObject.spec
  validations:
    - expression: authorizer.group('batch').resource('jobs').namespace(request.namespace).check('create').allowed()
      reason: Forbidden
      message: source.job and engine Spark run pods, so they need the right to create Jobs in this namespace
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: {{ $name }}
  labels: {{- include "larder.labels" . | nindent 4 }}
spec:
  policyName: {{ $name }}
  validationActions: [Deny]
{{- end }}
