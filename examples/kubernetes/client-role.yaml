# What a pod's service account needs for the Python client's `larder.persist(df)`. It is bound to nobody:
#
#   kubectl create rolebinding spark-larder --role larder-client --serviceaccount NAMESPACE:spark
#
# Its holders can read and replace every persisted DataFrame of the namespace, whatever their own source credentials.
# They can also make, change and delete any PersistedDataset there, and so have Larder read with its source Secrets.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: larder-client
rules:
  - apiGroups: [larder.dev]
    resources: [persisteddatasets]
    verbs: [get, create, patch, delete]
  - apiGroups: [larder.dev]
    resources: [cacheclusters]
    verbs: [list]
  # CLUSTER-larder-persist, for each CacheCluster that `persist` uses. For a dataset that it did not make, add
  # NAME-larder to read it and NAME-larder-writer to write it.
  - apiGroups: ['']
    resources: [secrets]
    resourceNames: [shared-larder-persist]
    verbs: [get]
