# A dataset with no source: its files are what a write commits. Two copies on disk outlive any one executor.
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: squares
spec:
  source:
    written: {}
  storageLevel: MEMORY_AND_DISK_2
  executors:
    memory: 64Mi
---
# A child follows each commit.
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: total
spec:
  source:
    datasets: [squares]
  transform:
    sql: SELECT count(*) AS numbers, sum(square) AS total FROM squares
  cluster: squares
