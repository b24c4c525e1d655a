# Files from a web server, served as s3://downloads/prices.csv and s3://downloads/regions.csv to readers with no key.
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: downloads
spec:
  source:
    http:
      urls:
        - https://files.example/prices.csv
        - https://files.example/regions.csv
  storageLevel: MEMORY_ONLY
  access: Anonymous
  executors:
    memory: 64Mi
    disk: { ephemeral: true }
