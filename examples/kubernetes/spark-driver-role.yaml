# The account that a Spark transform's driver runs as, and what it needs to make its executors' pods.
# Whoever can run a pod as this account can make any pod in the namespace.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: spark
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: spark-driver
rules:
  - apiGroups: ['']
    resources: [pods, configmaps]
    verbs: [get, list, watch, create, patch, delete, deletecollection]
  # Spark deletes any of these that it has made when it stops.
  - apiGroups: ['']
    resources: [services, persistentvolumeclaims]
    verbs: [list, deletecollection]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: spark-driver
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: spark-driver }
subjects: [{ kind: ServiceAccount, name: spark }]
