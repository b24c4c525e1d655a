# Lets the pods of the namespace `spark` reach the cluster `events`. They also need a copy of the dataset's Secret.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: events-from-spark
spec:
  podSelector:
    matchLabels: { larder.dev/cluster: events }
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: spark }
      ports:
        - port: 7070
