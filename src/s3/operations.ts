import type { IncomingMessage } from 'node:http';
import type { Access } from './access.ts';
import type { Buckets } from './bucket.ts';
import { S3Error, slowDown } from './errors.ts';
import { findObject, getObject } from './get-object.ts';
import { listBuckets } from './list-buckets.ts';
import { listObjects, snapshotHeader } from './list-objects.ts';
import { isPin, pinnedBucket, pinNeedsKey } from './pinned-bucket.ts';
import type { Reply } from './reply.ts';
import { addressOf, noSuchBucket, withinDataset } from './source-address.ts';
import { BUCKET_HEADERS, describeBucket, describeObject, subresourceOf } from './subresources.ts';
import { parseTarget, type Target } from './target.ts';
import { runWriteOperation } from './write/operations.ts';
import type { RequestBodies } from './write/request-bodies.ts';
import { WRITE_BUCKET_PREFIX } from './write/write.ts';

export interface GatewayParts {
  buckets: Buckets;
  access: Access;
  bodies: RequestBodies;
}

function isListBuckets({ bucketName, rawPath, query }: Target): boolean {
  // A listing of objects with no bucket was sent to the virtual host of one that does not exist.
  return bucketName === '' && rawPath === '/' && !query.has('list-type');
}

function readOnly({ method = '' }: IncomingMessage): S3Error {
  const message =
    "A dataset's bucket is read-only. Write to a written dataset with `larder write NAME -- COMMAND`. " +
    'For any other, write to its source and then refresh it.';
  return new S3Error('MethodNotAllowed', message, { details: { Method: method }, headers: { Allow: 'GET, HEAD' } });
}

/** Picks the S3 operation that a request asks for, and runs it if the request may. */
export async function runOperation(request: IncomingMessage, reply: Reply, parts: GatewayParts): Promise<void> {
  const { buckets, access } = parts;
  if (!buckets.ready) throw slowDown('The executor is starting, and does not know its datasets yet. Try again.');
  const target = parseTarget(request, buckets);
  const named = buckets.named(target.bucketName);
  const address = addressOf(target, named);
  const addressed = address === undefined ? named : target.claimant;
  if (addressed === undefined && target.bucketName.startsWith(WRITE_BUCKET_PREFIX)) {
    return runWriteOperation(request, target, reply, parts);
  }
  const pinned = addressed === undefined && isPin(target.bucketName);
  const dataset = pinned ? target.claimant : addressed;
  reply.bucket = dataset;

  if (request.method !== 'GET' && request.method !== 'HEAD') throw readOnly(request);
  if (isListBuckets(target)) return reply.sendDocument(listBuckets(access.visible(request, target), target.query));
  if (dataset === undefined) throw pinned ? pinNeedsKey() : noSuchBucket(target, buckets);

  const signed = access.admit(request, target, dataset);
  const bucket = pinned ? await pinnedBucket(dataset, target.bucketName) : dataset;
  const subresource = subresourceOf(target.query);
  if (target.key !== '') {
    const object = address === undefined ? target : await withinDataset(target, bucket, address);
    if (subresource === undefined) await getObject(request, object, bucket, signed, reply);
    else
      await reply.sendDocument(
        await describeObject(subresource, async () => findObject(await bucket.listing(), object)),
      );
  } else if (request.method === 'HEAD') {
    reply.sendHeaders(200, [...snapshotHeader(bucket), ...BUCKET_HEADERS]);
  } else if (subresource === undefined) {
    await listObjects(bucket, target.query, address, reply);
  } else {
    await reply.sendDocument(describeBucket(subresource));
  }
}
