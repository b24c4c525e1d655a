# One cached table joined to two others. The three are read from their sources once.
#
#   larder up -f examples/lineage/joins.yaml
#   larder show revenue-by-product --state .larder
apiVersion: larder.dev/v1alpha1
kind: CacheCluster
metadata:
  name: joins
spec:
  replicas: 2
  memory: 64Mi
  disk: { size: 1Gi }
  sourceVolumes: [lineage]
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: sales
spec:
  cluster: joins
  source:
    volume: { claimName: lineage, path: data/sales }
  storageLevel: MEMORY_AND_DISK_2
---
# Saved by a spreadsheet, with semicolons and decimal commas.
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: products
spec:
  cluster: joins
  source:
    volume: { claimName: lineage, path: data/products }
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: stores
spec:
  cluster: joins
  source:
    volume: { claimName: lineage, path: data/stores }
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: revenue-by-product
spec:
  cluster: joins
  source:
    datasets: [sales, products]
  transform:
    sql: |
      SELECT products.name, sum(quantity * price) AS revenue
      FROM sales JOIN products ON products.id = product_id
      GROUP BY ALL ORDER BY ALL
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: units-by-region
spec:
  cluster: joins
  source:
    datasets: [sales, stores]
  transform:
    sql: |
      SELECT region, sum(quantity) AS units
      FROM sales JOIN stores ON stores.id = store_id
      GROUP BY ALL ORDER BY ALL
