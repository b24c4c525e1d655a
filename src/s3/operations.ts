import type { IncomingMessage } from 'node:http';
import { DEFAULT_REGION } from '../domain/catalog-plan.ts';
import type { Access } from './access.ts';
import type { Bucket, Buckets, SourceAddress } from './bucket.ts';
import { S3Error, slowDown } from './errors.ts';
import { findObject, getObject } from './get-object.ts';
import { listBuckets } from './list-buckets.ts';
import { listObjects } from './list-objects.ts';
import type { Reply } from './reply.ts';
import { addressOf, noSuchBucket, withinDataset } from './source-address.ts';
import { notOffered, subresourceOf } from './subresources.ts';
import { parseTarget, type Target } from './target.ts';
import { branch, resultDocument } from './xml.ts';

async function describeBucket(
  bucket: Bucket,
  target: Target,
  subresource: string | undefined,
  address: SourceAddress | undefined,
): Promise<string> {
  if (subresource === undefined) return listObjects(bucket, target.query, address);
  // To S3 an empty location is us-east-1, and an empty configuration is one that was never turned on.
  if (subresource === 'location') return resultDocument('LocationConstraint', []);
  if (subresource === 'versioning') return resultDocument('VersioningConfiguration', []);
  throw notOffered(subresource);
}

/** The AWS CLI reads an object's tags before it copies the object to another bucket. */
async function describeObject(bucket: Bucket, target: Target, subresource: string): Promise<string> {
  if (subresource !== 'tagging') throw notOffered(subresource);
  findObject(await bucket.listing(), target);
  return resultDocument('Tagging', [branch('TagSet', [])]);
}

function isListBuckets({ bucketName, rawPath, query }: Target): boolean {
  // A listing of objects with no bucket was sent to the virtual host of one that does not exist.
  return bucketName === '' && rawPath === '/' && !query.has('list-type');
}

/** Picks the S3 operation that a request asks for, and runs it if the request may. */
export async function runOperation(
  request: IncomingMessage,
  reply: Reply,
  buckets: Buckets,
  access: Access,
): Promise<void> {
  if (!buckets.ready) throw slowDown('The executor is starting, and does not know its datasets yet. Try again.');
  const target = parseTarget(request, buckets);
  const named = buckets.named(target.bucketName);
  const address = addressOf(target, named);
  const bucket = address === undefined ? named : target.claimant;
  reply.bucket = bucket;

  if (request.method !== 'GET' && request.method !== 'HEAD') {
    throw new S3Error('MethodNotAllowed', "Larder is read-only. Write to the dataset's source, then refresh it.", {
      details: { Method: request.method ?? '' },
      headers: { Allow: 'GET, HEAD' },
    });
  }
  if (isListBuckets(target)) return reply.sendDocument(listBuckets(access.visible(request, target), target.query));
  if (bucket === undefined) throw noSuchBucket(target, buckets);

  const signed = access.admit(request, target, bucket);
  const subresource = subresourceOf(target.query);
  if (target.key !== '') {
    const object = address === undefined ? target : await withinDataset(target, bucket, address);
    if (subresource === undefined) await getObject(request, object, bucket, signed, reply);
    else await reply.sendDocument(await describeObject(bucket, object, subresource));
  } else if (request.method === 'HEAD') {
    reply.sendHeaders(200, ['x-amz-bucket-region', DEFAULT_REGION, 'Content-Length', '0']);
  } else {
    await reply.sendDocument(await describeBucket(bucket, target, subresource, address));
  }
}
