import { DEFAULT_REGION } from '../domain/catalog-plan.ts';
import { compareKeys } from '../domain/key-order.ts';
import type { Bucket } from './bucket.ts';
import { invalidArgument } from './errors.ts';
import type { Query } from './uri.ts';
import { branch, leaf, OWNER, resultDocument } from './xml.ts';

const MAX_PAGE_BUCKETS = 10_000;

function entry({ name, createdAtMs }: Bucket): string {
  return branch('Bucket', [
    leaf('Name', name),
    leaf('CreationDate', new Date(createdAtMs).toISOString()),
    leaf('BucketRegion', DEFAULT_REGION),
  ]);
}

export function listBuckets(visible: Bucket[], query: Query): string {
  const maxBuckets = Number(query.get('max-buckets') ?? MAX_PAGE_BUCKETS);
  if (!Number.isInteger(maxBuckets) || maxBuckets < 1 || maxBuckets > MAX_PAGE_BUCKETS) {
    throw invalidArgument('max-buckets', `max-buckets must be a whole number from 1 to ${MAX_PAGE_BUCKETS}.`);
  }
  const prefix = query.get('prefix');
  const after = query.get('continuation-token') ?? '';
  const matching = visible
    .filter(({ name }) => name.startsWith(prefix ?? '') && compareKeys(name, after) > 0)
    .sort((a, b) => compareKeys(a.name, b.name));
  const page = matching.slice(0, maxBuckets);
  return resultDocument('ListAllMyBucketsResult', [
    OWNER,
    branch('Buckets', page.map(entry)),
    leaf('ContinuationToken', page.length < matching.length ? page.at(-1)?.name : undefined),
    leaf('Prefix', prefix),
  ]);
}
