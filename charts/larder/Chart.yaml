apiVersion: v2
name: larder
description: Spark's persist() as a Kubernetes service, a replicated memory and disk cache that any engine reads over S3
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.30.0-0'
keywords: [cache, spark, s3, operator]
