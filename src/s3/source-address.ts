// With a dataset's key, s3://SOURCE_BUCKET/PREFIX/KEY is another name for s3://NAME/KEY. Requests are translated to the
// dataset's own keys, so nothing of the source is within reach that is not in the dataset.

import { folderOf } from '../domain/folders.ts';
import type { Bucket, Buckets, Listing, SourceAddress } from './bucket.ts';
import { S3Error, slowDown } from './errors.ts';
import type { Target } from './target.ts';

function covers({ prefix }: SourceAddress, key: string): boolean {
  return key === prefix || key.startsWith(folderOf(prefix));
}

/** The source's address, if the request is made there. `named` is the dataset that has the bucket's name, if any. */
export function addressOf(target: Target, named: Bucket | undefined): SourceAddress | undefined {
  const { claimant, bucketName, key, query } = target;
  if (claimant === undefined || claimant === named) return undefined;
  const { address } = claimant;
  if (address?.bucket !== bucketName) return undefined;
  // Any key may read an anonymous dataset, so one of this name keeps the paths that the key's own does not cover.
  if (named?.anonymous && !covers(address, key === '' ? (query.get('prefix') ?? '') : key)) return undefined;
  return address;
}

/** What comes before a listing's keys in the source's bucket. */
export function folderAt({ prefix }: SourceAddress, { origin }: Listing): string {
  if (origin === 'query') {
    throw slowDown('The dataset still holds the result of the transform that it had before. Try again.');
  }
  return origin === 'object' ? prefix.slice(0, prefix.lastIndexOf('/') + 1) : folderOf(prefix);
}

/** The same object under the dataset's own name. */
export async function withinDataset(target: Target, bucket: Bucket, address: SourceAddress): Promise<Target> {
  const { key } = target;
  if (covers(address, key)) {
    const listing = await bucket.listing();
    const folder = folderAt(address, listing);
    const isInside = listing.origin === 'object' ? key === address.prefix : key.length > folder.length;
    if (isInside) return { ...target, bucketName: bucket.name, key: key.slice(folder.length) };
  }
  // Not a 403: clients probe a folder and its parents as objects, and go on only after a 404.
  const place = `s3://${address.bucket}/${address.prefix}`;
  const message = `This access key opens only the files of the dataset "${bucket.name}", at ${place}.`;
  throw new S3Error('NoSuchKey', message, { details: { Key: key } });
}

/** A reader whose key is missing or outdated is told so: from a 404 it would conclude that the files are gone. */
export function noSuchBucket({ bucketName, claimant }: Target, buckets: Buckets): S3Error {
  if (claimant === undefined && [...buckets.all()].some(({ address }) => address?.bucket === bucketName)) {
    const message = "A source's address needs the current key of its dataset. `larder env NAME` prints it.";
    return new S3Error('AccessDenied', message);
  }
  const message =
    'This endpoint has no dataset of that name. `larder get` lists the datasets. ' +
    "A source's bucket answers only to the key of a dataset that caches it without a transform.";
  return new S3Error('NoSuchBucket', message, { details: { BucketName: bucketName } });
}
