# Two small datasets that share two executors, with no Kubernetes:
#
#   bin/larder.js up -f examples/local
#   bin/larder.js show orders --state .larder
apiVersion: larder.dev/v1alpha1
kind: CacheCluster
metadata:
  name: laptop
spec:
  replicas: 2
  memory: 64Mi
  disk: { size: 1Gi }
---
# Loaded at once, with a copy on each executor. A new file in the folder is served within ten seconds.
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: orders
spec:
  cluster: laptop
  source:
    volume: { path: data/orders } # relative to this file
    include: '*.csv'
  storageLevel: MEMORY_AND_DISK_2
  materialization: Eager
  refresh: { interval: 10s }
---
# Loaded when it is first read, and readable without a key: curl http://127.0.0.1:7070/customers/customers.csv
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: customers
spec:
  cluster: laptop
  source:
    volume: { path: data/customers }
  storageLevel: MEMORY_ONLY
  access: Anonymous
