apiVersion: larder.dev/v1alpha1
kind: CacheCluster
metadata:
  name: shared
spec:
  memory: 64Mi
---
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: pages
spec:
  cluster: shared
  source:
    volume: { path: data }
---
# A job: any program that writes under $LARDER_OUTPUT.
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: links
spec:
  cluster: shared
  source:
    job:
      inputs: [pages]
      template:
        spec:
          containers:
            - name: links
              command: [python, links.py]
---
# A Spark transform of a CSV dataset and the job's result.
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: inbound
spec:
  cluster: shared
  source:
    datasets: [pages, links]
  transform:
    engine: Spark
    sql: SELECT title, count(*) AS links FROM pages JOIN links ON page = target GROUP BY title
---
# What pagerank.py keeps of every tenth round.
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: ranks
spec:
  cluster: shared
  source:
    written: {}
  checkpoint:
    volume: { path: .larder/checkpoints }
