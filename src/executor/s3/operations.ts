import type { IncomingMessage } from 'node:http';
import { DEFAULT_REGION } from '../../domain/catalog-plan.ts';
import type { Access } from './access.ts';
import type { Bucket, Buckets } from './bucket.ts';
import { S3Error, slowDown } from './errors.ts';
import { findObject, getObject } from './get-object.ts';
import { listBuckets } from './list-buckets.ts';
import { listObjects } from './list-objects.ts';
import type { Reply } from './reply.ts';
import { notOffered, subresourceOf } from './subresources.ts';
import { parseTarget, type Target } from './target.ts';
import { branch, resultDocument } from './xml.ts';

async function describeBucket(bucket: Bucket, target: Target, subresource: string | undefined): Promise<string> {
  if (subresource === undefined) return listObjects(bucket, target.query);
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
  const bucket = buckets.named(target.bucketName);
  reply.bucket = bucket;

  if (request.method !== 'GET' && request.method !== 'HEAD') {
    throw new S3Error('MethodNotAllowed', "Larder is read-only. Write to the dataset's source, then refresh it.", {
      details: { Method: request.method ?? '' },
      headers: { Allow: 'GET, HEAD' },
    });
  }
  if (isListBuckets(target)) return reply.sendDocument(listBuckets(access.visible(request, target), target.query));
  if (bucket === undefined) {
    throw new S3Error('NoSuchBucket', 'This endpoint has no dataset of that name. `larder get` lists the datasets.', {
      details: { BucketName: target.bucketName },
    });
  }

  const signed = access.admit(request, target, bucket);
  const subresource = subresourceOf(target.query);
  if (target.key !== '') {
    if (subresource === undefined) await getObject(request, target, bucket, signed, reply);
    else await reply.sendDocument(await describeObject(bucket, target, subresource));
  } else if (request.method === 'HEAD') {
    reply.sendHeaders(200, ['x-amz-bucket-region', DEFAULT_REGION, 'Content-Length', '0']);
  } else {
    await reply.sendDocument(await describeBucket(bucket, target, subresource));
  }
}
