import { z } from 'zod';
import { objectName } from './resource.ts';
import { withRules } from './rule.ts';

export const httpUrl = z
  .string()
  .max(4096)
  .regex(/^https?:\/\/[^\s/@]+(\/.*)?$/, 'must be an http:// or https:// URL with no user name or password');

export const s3LocationSchema = withRules(
  z.strictObject({
    bucket: z.string().min(1).max(255).describe('The bucket.'),
    prefix: z.string().max(1024).optional().describe('A folder in the bucket, or the key of one object.'),
    endpoint: httpUrl.optional().describe('The server, if it is not AWS. For GCS: `https://storage.googleapis.com`.'),
    region: z.string().min(1).max(64).optional().describe("The bucket's region. `us-east-1` unless given."),
    secretRef: z
      .strictObject({ name: objectName.describe("The Secret's name, in this namespace.") })
      .optional()
      .describe(
        'A Secret with `AWS_ACCESS_KEY_ID`, `AWS_SECRET_ACCESS_KEY` and optionally `AWS_SESSION_TOKEN`. ' +
          'Without one, requests are anonymous.',
      ),
    ambientCredentials: z
      .boolean()
      .optional()
      .describe("Use the executor's workload identity. Nothing asks a cloud metadata service unless this is true."),
  }),
  {
    cel: '!has(self.secretRef) || !has(self.ambientCredentials) || !self.ambientCredentials',
    holds: (s3) => s3.secretRef === undefined || s3.ambientCredentials !== true,
    message: 'give secretRef or ambientCredentials, not both',
  },
);
export type S3Location = z.infer<typeof s3LocationSchema>;

export const volumeLocationSchema = z.strictObject({
  claimName: objectName.optional().describe('A PersistentVolumeClaim in this namespace. `larder up` needs none.'),
  path: z
    .string()
    .max(1024)
    .optional()
    .describe('A folder or file in the volume. Under `larder up`, it is relative to the manifest.'),
});
export type VolumeLocation = z.infer<typeof volumeLocationSchema>;
