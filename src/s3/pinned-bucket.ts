// With a dataset's key, the bucket larder-pin-SNAPSHOT-SUFFIX is that dataset for as long as it has that snapshot.
// No refusal here is a 404, which a reader that skips missing files would take for a smaller dataset.

import { Problem } from '../domain/problem.ts';
import type { Bucket, Listing } from './bucket.ts';
import { S3Error } from './errors.ts';

const PIN_PREFIX = 'larder-pin-';
const PIN = /^larder-pin-([\da-f]{12})-./;

export function isPin(bucketName: string): boolean {
  return bucketName.startsWith(PIN_PREFIX);
}

export function pinNeedsKey(): S3Error {
  const message = 'A pinned snapshot needs the current key of its dataset. The dataset may have been deleted.';
  return new S3Error('AccessDenied', message);
}

/** Fails at once if the dataset has moved on. It can still move on before a listing is asked for, which then fails. */
export async function pinnedBucket(dataset: Bucket, name: string): Promise<Bucket> {
  const snapshot = PIN.exec(name)?.[1];
  if (snapshot === undefined) {
    const message = `A pinned snapshot is named ${PIN_PREFIX}SNAPSHOT-SUFFIX, with the first 12 characters of its id.`;
    throw new S3Error('InvalidRequest', message);
  }
  const gone = (): S3Error => {
    const message = `The dataset "${dataset.name}" no longer has the snapshot ${snapshot}. Read the dataset anew.`;
    return new S3Error('PreconditionFailed', message, { details: { Snapshot: snapshot } });
  };
  const check = (listing: Listing): Listing => {
    if (!listing.snapshotId?.startsWith(snapshot)) throw gone();
    return listing;
  };
  const refuse = (error: unknown): never => {
    throw error instanceof Problem && error.reason === 'NotWritten' ? gone() : error;
  };
  const listing: Bucket['listing'] = (request) => {
    try {
      const current = dataset.listing(request);
      return current instanceof Promise ? current.then(check, refuse) : check(current);
    } catch (error) {
      return refuse(error);
    }
  };
  const { snapshotId } = await listing();
  const { createdAtMs, key, anonymous } = dataset;
  return { name, createdAtMs, key, anonymous, snapshotId, listing, countError: (code) => dataset.countError(code) };
}
