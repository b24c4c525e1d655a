import type { IncomingMessage } from 'node:http';
import { MAX_KEY_BYTES } from '../domain/limits.ts';
import { SnapshotOutdated } from '../domain/problem.ts';
import type { Bucket, Listing, ObjectRequest, StoredObject } from './bucket.ts';
import { S3Error } from './errors.ts';
import { objectHeaders, overridesOf, validatorHeaders } from './object-headers.ts';
import type { Reply } from './reply.ts';
import { requestedRange } from './requested-range.ts';
import type { Target } from './target.ts';
import { checkPreconditions, isNotModified } from './validators.ts';

/** Snapshots that one request tries, before its client is told to try again. */
const MAX_SNAPSHOTS = 3;

export function findObject(listing: Listing, { bucketName, key, query }: Target): StoredObject {
  const object = listing.find(key);
  if (object === undefined) {
    if (Buffer.byteLength(key) > MAX_KEY_BYTES) {
      throw new S3Error('KeyTooLongError', `A key has at most ${MAX_KEY_BYTES} bytes.`);
    }
    const advice = listing.atomic ? '' : ' If its source has, run `larder refresh`.';
    throw new S3Error('NoSuchKey', `The dataset "${bucketName}" has no such key.${advice}`, { details: { Key: key } });
  }
  if ((query.get('versionId') ?? 'null') !== 'null') {
    throw new S3Error('NoSuchVersion', 'Larder keeps no versions of an object. Leave versionId out.');
  }
  return object;
}

function kindOf({ method, headers }: IncomingMessage, { query }: Target): ObjectRequest['kind'] {
  if (method === 'HEAD') return 'head';
  return headers.range !== undefined || query.has('partNumber') ? 'range' : 'whole';
}

/** Clients do not retry a 412. They would go on with the next version at the offsets of the last. */
function objectChanged(key: string): S3Error {
  const message =
    'The object has changed in its source, so its ranges could be of two versions. Read it again from the start.';
  return new S3Error('PreconditionFailed', message, { details: { Key: key } });
}

function listingFor(bucket: Pick<Bucket, 'listing'>, request: ObjectRequest): Listing | Promise<Listing> {
  try {
    return bucket.listing(request);
  } catch (error) {
    throw error instanceof SnapshotOutdated ? objectChanged(request.key) : error;
  }
}

/** GetObject and HeadObject. */
export async function getObject(
  request: IncomingMessage,
  target: Target,
  bucket: Pick<Bucket, 'listing'>,
  signed: boolean,
  reply: Reply,
): Promise<void> {
  const overrides = overridesOf(target.query, signed);
  const kind = kindOf(request, target);
  let begun: StoredObject | undefined;
  for (let snapshots = 1; ; snapshots++) {
    const current = listingFor(bucket, { key: target.key, kind });
    const listing = current instanceof Promise ? await current : current;
    if (kind === 'range' && begun && listing.find(target.key)?.etag !== begun.etag) throw objectChanged(target.key);
    const object = (begun = findObject(listing, target));
    checkPreconditions(request.headers, object);
    if (isNotModified(request.headers, object)) {
      reply.sendHeaders(304, validatorHeaders(object));
      return;
    }

    const partial = requestedRange(request.headers, target.query, object);
    const range = partial ?? { start: 0, end: object.size };
    const headers = objectHeaders(object, partial, overrides);
    if (target.query.has('partNumber')) headers.push('x-amz-mp-parts-count', '1');
    if (!reply.prepare(partial === undefined ? 200 : 206, headers, range.end - range.start)) return;
    try {
      await listing.read(object, range, reply);
      return;
    } catch (error) {
      if (!(error instanceof SnapshotOutdated) || !reply.isOpen) throw error;
      if (snapshots === MAX_SNAPSHOTS) throw kind === 'range' ? objectChanged(target.key) : error;
    }
  }
}
