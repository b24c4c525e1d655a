# Filter, cache, then three reports. The source is read once, for all three.
#
#   larder up -f examples/lineage/reports.yaml
#   larder show units-by-store --state .larder
apiVersion: larder.dev/v1alpha1
kind: CacheCluster
metadata:
  name: reports
spec:
  replicas: 2
  memory: 64Mi
  disk: { size: 1Gi }
  sourceVolumes: [lineage]
---
# Narrow: it runs on each file alone. `year` comes from the folders' names.
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: sales-2025
spec:
  cluster: reports
  source:
    volume: { claimName: lineage, path: data/sales }
  transform:
    sql: SELECT * FROM source WHERE year = 2025
  storageLevel: MEMORY_AND_DISK_2
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: units-by-store
spec:
  cluster: reports
  source:
    datasets: [sales-2025]
  transform:
    sql: SELECT store_id, sum(quantity) AS units FROM source GROUP BY ALL ORDER BY ALL
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: sales-by-quarter
spec:
  cluster: reports
  source:
    datasets: [sales-2025]
  transform:
    sql: SELECT quarter(day) AS quarter, count(*) AS sales FROM source GROUP BY ALL ORDER BY ALL
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: large-sales
spec:
  cluster: reports
  source:
    datasets: [sales-2025]
  transform:
    sql: SELECT day, quantity FROM source WHERE quantity >= 10
