import type { Bucket, SourceAddress, StoredObject } from './bucket.ts';
import { invalidArgument } from './errors.ts';
import { pageOf } from './page.ts';
import { folderAt } from './source-address.ts';
import { encodePath, type Query } from './uri.ts';
import { etagOf, lastModifiedOf } from './validators.ts';
import { branch, leaf, OWNER, resultDocument } from './xml.ts';

const MAX_PAGE_KEYS = 1000;
/** Starts a continuation token, so that one made elsewhere is refused. */
const TOKEN_FORMAT = '1';

type Encode = (text: string | undefined) => string | undefined;

/** A token is only a position, so any executor can go on from it. Hex needs no escaping in any client. */
function tokenFor(after: string): string {
  return TOKEN_FORMAT + Buffer.from(after).toString('hex');
}

function positionIn(token: string): string {
  const after = Buffer.from(token.slice(TOKEN_FORMAT.length), 'hex').toString();
  if (tokenFor(after) === token) return after;
  throw invalidArgument('continuation-token', 'The continuation token is not one that Larder gave. List again.');
}

function maxKeysOf(query: Query): number {
  const given = query.get('max-keys');
  if (given === undefined || given === '') return MAX_PAGE_KEYS;
  if (!/^\d+$/.test(given)) throw invalidArgument('max-keys', 'max-keys must be a whole number, 0 or more.');
  return Math.min(Number(given), MAX_PAGE_KEYS);
}

function encoderOf(encodingType: string | undefined): Encode {
  if (encodingType === undefined) return (text) => text;
  if (encodingType !== 'url') throw invalidArgument('encoding-type', 'encoding-type must be "url", or left out.');
  return (text) => (text === undefined ? undefined : encodePath(text));
}

function isVersion2(query: Query): boolean {
  const type = query.get('list-type') ?? '1';
  if (type !== '1' && type !== '2') throw invalidArgument('list-type', 'list-type must be 2, or left out.');
  return type === '2';
}

function contents(object: StoredObject, encode: Encode, withOwner: boolean): string {
  return branch('Contents', [
    leaf('Key', encode(object.key)),
    leaf('LastModified', lastModifiedOf(object).toISOString()),
    leaf('ETag', etagOf(object)),
    leaf('Size', object.size),
    withOwner ? OWNER : '',
    leaf('StorageClass', object.storageClass ?? 'STANDARD'),
  ]);
}

/**
 * ListObjects and ListObjectsV2, under the dataset's name or else at `address`. Arguments are checked first, since a
 * first listing starts the dataset's work.
 */
export async function listObjects(bucket: Bucket, query: Query, address?: SourceAddress): Promise<string> {
  const version2 = isVersion2(query);
  const encode = encoderOf(query.get('encoding-type'));
  const maxKeys = maxKeysOf(query);
  const prefix = query.get('prefix') ?? '';
  const delimiter = query.get('delimiter') ?? '';
  const start = query.get(version2 ? 'start-after' : 'marker');
  const token = version2 ? query.get('continuation-token') : undefined;
  const after = token === undefined || token === '' ? (start ?? '') : positionIn(token);
  const withOwner = !version2 || query.get('fetch-owner')?.toLowerCase() === 'true';

  const listing = await bucket.listing('list');
  const folder = address === undefined ? '' : folderAt(address, listing);
  const { objects, commonPrefixes, next } = pageOf(listing.objects, { folder, prefix, delimiter, after, maxKeys });
  const position = version2
    ? [
        leaf('StartAfter', encode(start)),
        leaf('ContinuationToken', token),
        leaf('NextContinuationToken', next === undefined ? undefined : tokenFor(next)),
        leaf('KeyCount', objects.length + commonPrefixes.length),
      ]
    : [leaf('Marker', encode(after)), leaf('NextMarker', encode(next))];
  return resultDocument('ListBucketResult', [
    leaf('Name', address?.bucket ?? bucket.name),
    leaf('Prefix', encode(prefix)),
    ...position,
    leaf('MaxKeys', maxKeys),
    leaf('Delimiter', delimiter === '' ? undefined : encode(delimiter)),
    leaf('EncodingType', query.get('encoding-type')),
    leaf('IsTruncated', next !== undefined),
    ...objects.map((object) => contents(object, encode, withOwner)),
    ...commonPrefixes.map((common) => branch('CommonPrefixes', [leaf('Prefix', encode(common))])),
  ]);
}
