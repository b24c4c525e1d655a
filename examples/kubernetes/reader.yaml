# A pod that reads the dataset of s3.yaml and prints each file's SHA-256. All that it knows of Larder is `envFrom`.
# Any image with an S3 client will do. This one has the AWS SDK for JavaScript.
apiVersion: v1
kind: Pod
metadata:
  name: reader
spec:
  restartPolicy: Never
  securityContext:
    runAsNonRoot: true
    seccompProfile: { type: RuntimeDefault }
  containers:
    - name: reader
      image: larder:0.1.0
      envFrom:
        - secretRef: { name: events-larder }
      command: [node, --input-type=module, --eval]
      args:
        - |
          import { hash } from 'node:crypto';
          import { S3 } from '@aws-sdk/client-s3';

          const s3 = new S3({ forcePathStyle: true });
          for (const { Key } of (await s3.listObjectsV2({ Bucket: 'events' })).Contents) {
            const { Body } = await s3.getObject({ Bucket: 'events', Key });
            console.log(hash('sha256', await Body.transformToByteArray()), Key);
          }
      securityContext:
        allowPrivilegeEscalation: false
        capabilities: { drop: [ALL] }
