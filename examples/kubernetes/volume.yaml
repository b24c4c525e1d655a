# The CSV files of a folder in the claim `raw`, which is mounted read-only.
# With executors on more than one node, the claim must be ReadOnlyMany or ReadWriteMany.
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: readings
spec:
  source:
    volume: { claimName: raw, path: readings }
    include: '**/*.csv'
  materialization: Eager
  executors:
    memory: 64Mi
    disk: { size: 1Gi }
