import { DEFAULT_REGION } from '../domain/catalog-plan.ts';
import { type ErrorCode, S3Error } from './errors.ts';
import type { Query } from './uri.ts';
import { branch, resultDocument } from './xml.ts';

/** The answer to HeadBucket. */
export const BUCKET_HEADERS = ['x-amz-bucket-region', DEFAULT_REGION, 'Content-Length', '0'];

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

/** Query parameters that turn a request into another operation. S3 ignores those it does not know, and so does Larder. */
const SUBRESOURCES = new Set([
  ...NOT_CONFIGURED.keys(),
  ...[
    'abac',
    'accelerate',
    'acl',
    'analytics',
    'attributes',
    'delete',
    'intelligent-tiering',
    'inventory',
    'legal-hold',
  ],
  ...['location', 'logging', 'metadataConfiguration', 'metadataTable', 'metrics', 'notification', 'ownershipControls'],
  ...[
    'policyStatus',
    'publicAccessBlock',
    'renameObject',
    'requestPayment',
    'restore',
    'retention',
    'select',
    'session',
    'torrent',
    'uploads',
  ],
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
  return new S3Error(code, `Larder has no "${subresource}". It keeps objects, and no settings of buckets or objects.`);
}

export function describeBucket(subresource: string): string {
  // To S3 an empty location is us-east-1, and an empty configuration is one that was never turned on.
  if (subresource === 'location') return resultDocument('LocationConstraint', []);
  if (subresource === 'versioning') return resultDocument('VersioningConfiguration', []);
  throw notOffered(subresource);
}

/** The AWS CLI reads an object's tags before it copies the object. `find` fails if there is no such object. */
export async function describeObject(subresource: string, find: () => Promise<unknown>): Promise<string> {
  if (subresource !== 'tagging') throw notOffered(subresource);
  await find();
  return resultDocument('Tagging', [branch('TagSet', [])]);
}
