# Two copies of a folder in S3, on two executors of the dataset's own.
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: events
spec:
  source:
    s3:
      bucket: lake
      prefix: events/
      endpoint: http://s3.example:9000 # Leave this out for AWS.
      secretRef: { name: lake }
  storageLevel: MEMORY_AND_DISK_2
---
apiVersion: v1
kind: Secret
metadata:
  name: lake
stringData:
  AWS_ACCESS_KEY_ID: your-key-id
  AWS_SECRET_ACCESS_KEY: your-secret-key
