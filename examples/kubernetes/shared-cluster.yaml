# Two datasets on one cluster. When memory runs short, the partitions that were read longest ago make room.
apiVersion: larder.dev/v1alpha1
kind: CacheCluster
metadata:
  name: shared
spec:
  replicas: 2
  memory: 256Mi
  disk: { size: 2Gi }
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: orders
spec:
  source:
    s3: { bucket: lake, prefix: orders/, endpoint: 'http://s3.example:9000', secretRef: { name: lake } }
  storageLevel: MEMORY_AND_DISK_SER_2
  materialization: Eager
  refresh: { interval: 10m }
  cluster: shared
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: archive
spec:
  source:
    s3: { bucket: lake, prefix: archive/, endpoint: 'http://s3.example:9000', secretRef: { name: lake } }
  storageLevel: DISK_ONLY
  ttlAfterLastRead: 24h
  cluster: shared
