import { type ErrorCode, S3Error } from './errors.ts';
import type { Query } from './uri.ts';

/** What S3 answers for a feature that was never set up, which tools take in their stride. */
const NOT_CONFIGURED = new Map<string, ErrorCode>([
  ['cors', 'NoSuchCORSConfiguration'],
  ['encryption', 'ServerSideEncryptionConfigurationNotFoundError'],
  ['lifecycle', 'NoSuchLifecycleConfiguration'],
  ['object-lock', 'ObjectLockConfigurationNotFoundError'],
  ['policy', 'NoSuchBucketPolicy'],
  ['replication', 'ReplicationConfigurationNotFoundError'],
  ['tagging', 'NoSuchTagSet'],
  ['uploadId', 'NoSuchUpload'],
  ['website', 'NoSuchWebsiteConfiguration'],
]);

/** Query parameters that turn a GET into another operation. S3 ignores those it does not know, and so does Larder. */
const SUBRESOURCES = new Set([
  ...NOT_CONFIGURED.keys(),
  ...['abac', 'accelerate', 'acl', 'analytics', 'attributes', 'intelligent-tiering', 'inventory', 'legal-hold'],
  ...['location', 'logging', 'metadataConfiguration', 'metadataTable', 'metrics', 'notification', 'ownershipControls'],
  ...['policyStatus', 'publicAccessBlock', 'requestPayment', 'retention', 'session', 'torrent', 'uploads'],
  ...['versioning', 'versions'],
]);

export function isSubresource(parameter: string): boolean {
  return SUBRESOURCES.has(parameter);
}

export function subresourceOf(query: Query): string | undefined {
  return query.size === 0 ? undefined : query.keys().find(isSubresource);
}

export function notOffered(subresource: string): S3Error {
  const code = NOT_CONFIGURED.get(subresource) ?? 'NotImplemented';
  return new S3Error(code, `Larder has no "${subresource}". It offers listing and reading only.`);
}
