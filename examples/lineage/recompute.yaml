# A lost partition is recomputed. There is one copy of each, in memory, so an executor takes its share with it.
#
#   larder up -f examples/lineage/recompute.yaml
#   larder get bulk-sales --state .larder
#
# Kill one executor's Redis, or on Kubernetes run `kubectl delete pod recompute-larder-0`. The query runs again on
# the input files of the lost partitions alone, and larder_recomputes_total counts them. No ETag changes.
apiVersion: larder.dev/v1alpha1
kind: CacheCluster
metadata:
  name: recompute
spec:
  replicas: 2
  memory: 64Mi
  disk: { size: 1Gi }
  sourceVolumes: [lineage]
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: bulk-sales
spec:
  cluster: recompute
  source:
    volume: { claimName: lineage, path: data/sales }
  transform:
    sql: SELECT * FROM source WHERE quantity > 2
  storageLevel: MEMORY_ONLY
  materialization: Eager
