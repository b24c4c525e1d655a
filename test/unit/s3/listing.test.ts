import {
  ListObjectsCommand,
  type ListObjectsCommandOutput,
  ListObjectsV2Command,
  paginateListObjectsV2,
} from '@aws-sdk/client-s3';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import type { StoredObject } from '../../../src/s3/bucket.ts';
import { pageOf } from '../../../src/s3/page.ts';
import { memoryListing } from './memory-buckets.ts';
import { startGateway } from './test-gateway.ts';

const { buckets, client, send } = await startGateway();
const table = buckets.addAnonymous('table', [
  ['a b+c&<d>.csv', 'abc'],
  ['year=2025/part-0', ''],
  ['year=2025/part-1', ''],
  ['year=2026/part-0', ''],
]);
const reader = client(table.key);

/** Few letters, so that prefixes are shared. The last two sort one way in UTF-8 and the other in UTF-16. */
const letters = fc.constantFrom('a', 'b', '/', '/', ' ', '+', '%', '&', '<', '\r', 'é', '\uff5e', '😀');
const text = (minLength: number, maxLength: number): fc.Arbitrary<string> =>
  fc.string({ unit: letters, minLength, maxLength });
const scenario = fc.record({
  keys: fc.uniqueArray(text(1, 5), { maxLength: 40, size: 'max' }),
  prefix: fc.oneof(fc.constant(''), text(0, 2)),
  delimiter: fc.oneof(fc.constantFrom('', '/'), text(1, 2)),
  after: fc.oneof(fc.constant(''), text(0, 3)),
  maxKeys: fc.integer({ min: 1, max: 12 }),
});
type Scenario = typeof scenario extends fc.Arbitrary<infer Value> ? Value : never;

const byBytes = (a: string, b: string): number => Buffer.compare(Buffer.from(a), Buffer.from(b));

/** What S3 lists over all pages, found the slow and plain way. */
function expectedEntries({ keys, prefix, delimiter, after }: Scenario): string[] {
  const rolledUp = keys
    .filter((key) => key.startsWith(prefix))
    .map((key) => {
      const [head = '', ...rest] = delimiter === '' ? [] : key.slice(prefix.length).split(delimiter);
      return rest.length > 0 ? prefix + head + delimiter : key;
    });
  return [...new Set(rolledUp)].filter((entry) => byBytes(entry, after) > 0).sort(byBytes);
}

function pagesOf<Entry>(entries: Entry[], size: number): Entry[][] {
  const count = Math.max(1, Math.ceil(entries.length / size));
  return Array.from({ length: count }, (_, page) => entries.slice(page * size, (page + 1) * size));
}

function entriesOf(page: { Contents?: { Key?: string }[]; CommonPrefixes?: { Prefix?: string }[] }): string[] {
  const keys = page.Contents?.map(({ Key }) => Key ?? '') ?? [];
  return [...keys, ...(page.CommonPrefixes?.map(({ Prefix }) => Prefix ?? '') ?? [])];
}

describe('paging', () => {
  it('gives each key or common prefix once, in the order of their bytes', () => {
    const property = fc.property(scenario, (given) => {
      const { objects } = memoryListing(given.keys.map((key) => [key, '']));
      const pages: string[][] = [];
      for (let after: string | undefined = given.after; after !== undefined;) {
        const page = pageOf(objects, { folder: '', ...given, after });
        pages.push([...page.objects.map(({ key }) => key), ...page.commonPrefixes].sort(byBytes));
        after = page.next;
      }
      expect(pages).toEqual(pagesOf(expectedEntries(given), given.maxKeys));
    });
    fc.assert(property, { seed: 7070, numRuns: 1000 });
  });

  it('gives the SDK the same pages in both versions, encoded or not', async () => {
    const property = fc.asyncProperty(scenario, fc.boolean(), async (given, encoded) => {
      const files = given.keys.map((key) => [key, ''] as const);
      buckets.addAnonymous('random', files);
      const decode = (entry: string): string => (encoded ? decodeURIComponent(entry.replaceAll('+', ' ')) : entry);
      const common = { Bucket: 'random', Prefix: given.prefix, Delimiter: given.delimiter, MaxKeys: given.maxKeys };
      const input = { ...common, ...(encoded && { EncodingType: 'url' as const }) };
      const expected = pagesOf(expectedEntries(given), given.maxKeys);

      const version2: string[][] = [];
      for await (const page of paginateListObjectsV2({ client: reader }, { ...input, StartAfter: given.after })) {
        expect(page.KeyCount).toBe(entriesOf(page).length);
        version2.push(entriesOf(page).map(decode).sort(byBytes));
      }
      expect(version2).toEqual(expected);

      const version1: string[][] = [];
      for (let Marker: string | undefined = given.after; Marker !== undefined;) {
        const page: ListObjectsCommandOutput = await reader.send(new ListObjectsCommand({ ...input, Marker }));
        version1.push(entriesOf(page).map(decode).sort(byBytes));
        Marker = page.IsTruncated ? decode(page.NextMarker ?? '') : undefined;
      }
      expect(version1).toEqual(expected);
    });
    await fc.assert(property, { seed: 7070, numRuns: 25 });
  });

  it('looks at few of 100,000 keys to list their folders', () => {
    let looks = 0;
    const objects = Array.from({ length: 100_000 }, (_, index): StoredObject => {
      const key = `day=${Math.floor(index / 10_000)}/${String(index).padStart(6, '0')}`;
      return {
        get key() {
          looks++;
          return key;
        },
        size: 0,
        etag: '',
        modifiedMs: 0,
      };
    });
    expect(
      pageOf(objects, { folder: '', prefix: '', delimiter: '/', after: '', maxKeys: 1000 }).commonPrefixes,
    ).toHaveLength(10);
    expect(looks).toBeLessThan(300);
  });

  it('holds a page to 1,000 keys', async () => {
    const files = Array.from({ length: 1001 }, (_, index) => [String(index), ''] as const);
    buckets.addAnonymous('many', files);
    const page = String((await send('/many?list-type=2&max-keys=5000')).body);
    expect(page).toContain('<KeyCount>1000</KeyCount>');
    expect(page).toContain('<IsTruncated>true</IsTruncated>');
  });

  it('ends at once when no keys are asked for', async () => {
    const page = await reader.send(new ListObjectsV2Command({ Bucket: 'table', MaxKeys: 0 }));
    expect(page).toMatchObject({ KeyCount: 0, IsTruncated: false });
  });
});

describe('a listing', () => {
  it('describes an object as a HEAD does, and names its owner on request', async () => {
    const { headers } = await send('/table/a%20b%2Bc%26%3Cd%3E.csv', { method: 'HEAD' });
    const described = { Key: 'a b+c&<d>.csv', Size: 3, ETag: headers.etag, StorageClass: 'STANDARD' };
    const object = { ...described, LastModified: new Date(headers['last-modified'] ?? '') };
    const list = (FetchOwner: boolean): Promise<{ Contents?: object[] }> =>
      reader.send(new ListObjectsV2Command({ Bucket: 'table', Prefix: 'a', FetchOwner }));
    expect((await list(false)).Contents).toEqual([object]);
    expect((await list(true)).Contents).toEqual([{ ...object, Owner: { ID: 'larder', DisplayName: 'larder' } }]);
  });

  it('shows a folder, which is no object', async () => {
    for (const path of ['/table/year=2025', '/table/year=2025/']) {
      expect((await send(path, { method: 'HEAD' })).status).toBe(404);
    }
    const probe = { Bucket: 'table', Prefix: 'year=2025/', Delimiter: '/', MaxKeys: 1 };
    expect(await reader.send(new ListObjectsV2Command(probe))).toMatchObject({ KeyCount: 1, IsTruncated: true });
  });

  it('reads a plus in the query as a space, and echoes its arguments as text', async () => {
    const page = String((await send('/table/?prefix=a+b%2Bc%26%3C')).body);
    expect(page).toContain('<Prefix>a b+c&amp;&lt;</Prefix>');
    expect(page).toContain('<Key>a b+c&amp;&lt;d&gt;.csv</Key>');
  });

  it.each([
    'max-keys=-1',
    'max-keys=many',
    'encoding-type=base64',
    'list-type=3',
    'list-type=2&continuation-token=abc',
    'prefix=a&prefix=b',
  ])('refuses %s', async (query) => {
    expect(await send(`/table?${query}`)).toMatchObject({ status: 400, code: 'InvalidArgument' });
  });
});
