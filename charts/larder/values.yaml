# The image of the operator and the executors. Build it from the Dockerfile, and push it where the nodes can pull it.
image:
  repository: larder
  # The chart's appVersion unless given.
  tag: ''
  pullPolicy: IfNotPresent

# Secrets for pulling the operator's image. A CacheCluster names its own in `imagePullSecrets`.
imagePullSecrets: []

redis:
  # The memory tier: any image with `sh` and either `valkey-server` or `redis-server` 7 or later.
  image: valkey/valkey:9.0.1

# The namespaces to watch, each with a Role of its own. When empty: all of them, with one ClusterRole.
watchNamespaces: []

crds:
  # Turn this off when something else installs the CRDs, such as another release that watches other namespaces.
  install: true

networkPolicy:
  # Gives each CacheCluster a NetworkPolicy that admits its own namespace, the operator and the peers below.
  enabled: true
  # More NetworkPolicy peers that may reach the executors of every cluster.
  extraPeers: []

operator:
  replicas: 2
  logLevel: info
  resources:
    requests: { cpu: 50m, memory: 192Mi }
    limits: { memory: 384Mi }
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ''
  podLabels: {}
  podAnnotations: {}
