import { compareKeys } from '../../../src/domain/key-order.ts';
import { escapeXml, type Exchange, sendXml } from './exchange.ts';

/** ListObjects, v1 and v2. `reversed` stands for the order of a directory bucket, which is not that of the keys. */
export function sendListing(exchange: Exchange, { reversed }: { reversed: boolean }): void {
  const { query, objects, settings } = exchange;
  const v2 = query.get('list-type') === '2';
  const [prefix, delimiter] = [query.get('prefix') ?? '', query.get('delimiter') ?? ''];
  const token = query.get('continuation-token');
  const after = token ? Buffer.from(token, 'base64').toString() : (query.get(v2 ? 'start-after' : 'marker') ?? '');
  const limit = Math.min(settings.pageSize, Number(query.get('max-keys') ?? 1000));
  const encoded = query.get('encoding-type') === 'url';
  // As S3 does, a space becomes a plus sign.
  const text = (key: string): string =>
    encoded ? encodeURIComponent(key).replaceAll('%20', '+').replaceAll('%2F', '/') : escapeXml(key);

  const keys = objects.keys();
  const entries: string[] = [];
  let [last, truncated] = [after, false];
  for (let at = firstFrom(keys, compareKeys(after, prefix) > 0 ? after : prefix); !truncated; at++) {
    const key = keys[at];
    const object = key?.startsWith(prefix) ? objects.get(key) : undefined;
    if (key === undefined || !object) break;
    const cut = delimiter ? key.indexOf(delimiter, prefix.length) : -1;
    const name = cut < 0 ? key : key.slice(0, cut + delimiter.length);
    if (name === last) continue;
    truncated = entries.length === limit;
    if (truncated) break;
    last = name;
    entries.push(
      cut >= 0
        ? `<CommonPrefixes><Prefix>${text(name)}</Prefix></CommonPrefixes>`
        : `<Contents><Key>${text(key)}</Key><LastModified>${new Date(object.modifiedMs).toISOString()}</LastModified>` +
            `<ETag>${escapeXml(object.etag)}</ETag><Size>${object.body.length}</Size>` +
            `<StorageClass>${object.archivedAs ?? 'STANDARD'}</StorageClass></Contents>`,
    );
  }

  const next = v2
    ? `<NextContinuationToken>${Buffer.from(last).toString('base64')}</NextContinuationToken>`
    : `<NextMarker>${text(last)}</NextMarker>`;
  const fields = [
    `<Name>${settings.bucket}</Name><Prefix>${text(prefix)}</Prefix><MaxKeys>${limit}</MaxKeys>`,
    v2 ? `<KeyCount>${entries.length}</KeyCount>` : '',
    encoded ? '<EncodingType>url</EncodingType>' : '',
    `<IsTruncated>${String(truncated)}</IsTruncated>`,
    truncated ? next : '',
    ...(reversed ? entries.reverse() : entries),
  ];
  const namespace = 'http://s3.amazonaws.com/doc/2006-03-01/';
  sendXml(exchange, 200, `<ListBucketResult xmlns="${namespace}">${fields.join('')}</ListBucketResult>`);
}

function firstFrom(keys: readonly string[], wanted: string): number {
  let [low, high] = [0, keys.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (compareKeys(keys[middle] ?? '', wanted) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}
