# A chain of ten datasets, with a checkpoint at the fifth that stops a recompute there.
#
#   larder up -f examples/lineage/chain.yaml
#   larder count step-10 --state .larder     # computes all ten
#   larder clear-cache --state .larder
#   larder count step-10 --state .larder     # computes 6 to 10, and leaves 1 to 4 empty
apiVersion: larder.dev/v1alpha1
kind: CacheCluster
metadata:
  name: chain
spec:
  replicas: 1
  memory: 64Mi
  disk: { size: 1Gi }
  sourceVolumes: [lineage]
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: step-01
spec:
  cluster: chain
  source:
    volume: { claimName: lineage, path: data/sales }
  transform:
    sql: SELECT day, quantity, 1 AS steps FROM source
  storageLevel: MEMORY_ONLY
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: step-02
spec:
  cluster: chain
  source:
    datasets: [step-01]
  transform:
    sql: SELECT * REPLACE (steps + 1 AS steps) FROM source
  storageLevel: MEMORY_ONLY
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: step-03
spec:
  cluster: chain
  source:
    datasets: [step-02]
  transform:
    sql: SELECT * REPLACE (steps + 1 AS steps) FROM source
  storageLevel: MEMORY_ONLY
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: step-04
spec:
  cluster: chain
  source:
    datasets: [step-03]
  transform:
    sql: SELECT * REPLACE (steps + 1 AS steps) FROM source
  storageLevel: MEMORY_ONLY
---
# The checkpoint.
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: step-05
spec:
  cluster: chain
  source:
    datasets: [step-04]
  transform:
    sql: SELECT * REPLACE (steps + 1 AS steps) FROM source
  storageLevel: MEMORY_ONLY
  checkpoint:
    volume: { claimName: lineage, path: checkpoints }
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: step-06
spec:
  cluster: chain
  source:
    datasets: [step-05]
  transform:
    sql: SELECT * REPLACE (steps + 1 AS steps) FROM source
  storageLevel: MEMORY_ONLY
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: step-07
spec:
  cluster: chain
  source:
    datasets: [step-06]
  transform:
    sql: SELECT * REPLACE (steps + 1 AS steps) FROM source
  storageLevel: MEMORY_ONLY
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: step-08
spec:
  cluster: chain
  source:
    datasets: [step-07]
  transform:
    sql: SELECT * REPLACE (steps + 1 AS steps) FROM source
  storageLevel: MEMORY_ONLY
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: step-09
spec:
  cluster: chain
  source:
    datasets: [step-08]
  transform:
    sql: SELECT * REPLACE (steps + 1 AS steps) FROM source
  storageLevel: MEMORY_ONLY
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: step-10
spec:
  cluster: chain
  source:
    datasets: [step-09]
  transform:
    sql: SELECT * REPLACE (steps + 1 AS steps) FROM source
  storageLevel: MEMORY_ONLY
