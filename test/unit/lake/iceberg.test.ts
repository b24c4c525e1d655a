import { deflateRawSync, gzipSync } from 'node:zlib';
import avsc, { type Schema } from 'avsc';
import { describe, expect, it } from 'vitest';
import { dataFiles, type Files, liveKeys, pin, refusalOf } from './memory-folder.ts';

const HOME = 's3://lake/db/t';
/** A number would round it. */
const SNAPSHOT = '9223372036854775805';
const SYNC = Buffer.alloc(16, 7);
const ID = { id: 1, name: 'id', type: 'long' };

const record = (name: string, fields: Record<string, unknown>): object => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([field, type]) => ({ name: field, type })),
});
const encoded = (schema: unknown, value: unknown): Buffer => avsc.Type.forSchema(schema as Schema).toBuffer(value);

function container(schema: object, blocks: Buffer[]): Buffer {
  const meta = { 'avro.schema': Buffer.from(JSON.stringify(schema)), 'avro.codec': Buffer.from('deflate') };
  const body = blocks.flatMap((block) => [encoded('long', 1), encoded('bytes', deflateRawSync(block)), SYNC]);
  return Buffer.concat([Buffer.from('Obj\x01'), encoded({ type: 'map', values: 'bytes' }, meta), SYNC, ...body]);
}

const avro = (schema: object, records: object[]): Buffer =>
  container(
    schema,
    records.map((each) => encoded(schema, each)),
  );

interface Entry {
  status?: number;
  content?: number;
  file_path?: string;
  file_format?: string;
  partition?: object;
}

/** A manifest list named `NAME.avro`, and its one manifest. */
function manifests(name: string, entries: Entry[], partitionTypes: Record<string, unknown> = {}): Files {
  const file = { content: 'int', file_path: 'string', file_format: 'string', file_size_in_bytes: 'long' };
  const usual = { content: 0, file_path: `${HOME}/a`, file_format: 'PARQUET', file_size_in_bytes: 1, partition: {} };
  const manifest = avro(
    record('entry', { status: 'int', data_file: record('r2', { ...file, partition: record('r102', partitionTypes) }) }),
    entries.map(({ status = 1, ...given }) => ({ status, data_file: { ...usual, ...given } })),
  );
  const list = avro(
    record('manifest', { manifest_path: 'string', manifest_length: 'long', partition_spec_id: 'int' }),
    [{ manifest_path: `${HOME}/metadata/${name}-m0.avro`, manifest_length: manifest.length, partition_spec_id: 0 }],
  );
  return { [`metadata/${name}.avro`]: list, [`metadata/${name}-m0.avro`]: manifest };
}

function metadata(list: string, rest: object = {}): string {
  return JSON.stringify({
    'format-version': 2,
    'table-uuid': 'one',
    location: HOME,
    'last-updated-ms': 1,
    schemas: [{ 'schema-id': 0, fields: [ID] }],
    'current-schema-id': 0,
    'partition-specs': [{ 'spec-id': 0, fields: [] }],
    'current-snapshot-id': 'SNAPSHOT',
    snapshots: [
      { 'snapshot-id': 'NEIGHBOUR', 'manifest-list': 'expired' },
      { 'snapshot-id': 'SNAPSHOT', 'manifest-list': `${HOME}/metadata/${list}.avro` },
    ],
    ...rest,
  })
    .replaceAll('"SNAPSHOT"', SNAPSHOT)
    .replace('"NEIGHBOUR"', String(BigInt(SNAPSHOT) + 1n));
}

function table(entries: Entry[], rest?: object, partitionTypes?: Record<string, unknown>): Files {
  const log = { 'metadata/v1.metadata.json': metadata('list', rest), ...manifests('list', entries, partitionTypes) };
  return { ...dataFiles('a', 'b'), ...log };
}

const withFields = (...fields: object[]): object => ({ schemas: [{ 'schema-id': 0, fields }] });

describe("an Iceberg table's metadata", () => {
  it('gives the snapshot by all the digits of its id, and the entries that are not deleted', async () => {
    const entries = [{ status: 0, file_path: 's3a://lake/db/t/p=a%20b/c' }, { status: 2 }, { status: 2, content: 1 }];
    const files = { ...table(entries), ...dataFiles('p=a%20b/c') };
    expect((await pin(files)).table).toMatchObject({ format: 'Iceberg', version: SNAPSHOT });
    expect(await liveKeys(files)).toEqual(['p=a%20b/c']);
  });

  it('gives the values of the columns that partition a file unchanged', async () => {
    const columns: [type: string, avro: unknown, stored: unknown, text: string | null][] = [
      ['date', 'int', -1, '1969-12-31'],
      ['timestamptz', { type: 'long', logicalType: 'timestamp-micros' }, -1, '1969-12-31T23:59:59.999999'],
      ['time', 'long', 3_723_000_004, '01:02:03.000004'],
      ['decimal(4, 2)', { type: 'fixed', name: 'd', size: 2 }, Buffer.from([0xff, 0xfb]), '-0.05'],
      ['binary', 'bytes', Buffer.from([0, 255]), '\\x00\\xff'],
      ['string', 'string', '', ''],
      ['boolean', ['null', 'boolean'], null, null],
    ];
    const byName = (part: 1 | 2 | 3): Record<string, unknown> =>
      Object.fromEntries(columns.map((column, id) => [`c${id}`, column[part]]));
    const spec = [
      ...columns.map((_, id) => ({ 'source-id': id, transform: 'identity' })),
      { 'source-id': 0, transform: 'year' },
    ];
    const files = table(
      [{ partition: { ...byName(2), year: -1 } }],
      {
        ...withFields(...columns.map(([type], id) => ({ id, name: `c${id}`, type }))),
        'partition-specs': [{ 'spec-id': 0, fields: spec }],
      },
      { ...byName(1), year: 'int' },
    );
    expect((await pin(files)).table?.live.get('a')?.partitionValues).toEqual(byName(3));
  });

  const list = Buffer.from(table([{}])['metadata/list.avro'] ?? '');
  const endless = container(record('r', { items: { type: 'array', items: 'int' } }), [encoded('long', 2 ** 31)]);

  it.each<[string, Files]>([
    ['delete files', table([{}, { content: 1, file_path: `${HOME}/b` }])],
    ['deletion vectors', table([{ content: 1, file_format: 'PUFFIN' }])],
    ['data files in ORC', table([{ file_format: 'ORC' }])],
    ['a data file that was added twice', table([{}, {}])],
    ['outside its own folder, such as s3://lake/db/t2/a', table([{ file_path: 's3://lake/db/t2/a' }])],
    ['format version 4', table([], { 'format-version': 4 })],
    ['a default value, in the column "id"', table([], withFields({ ...ID, 'initial-default': 0 }))],
    ['the type variant', table([], withFields({ ...ID, type: 'variant' }))],
    ['columns that differ only in case', table([], withFields(ID, { ...ID, id: 2, name: 'ID' }))],
    ['metadata/list.avro: it is cut short', { ...table([{}]), 'metadata/list.avro': list.subarray(0, -20) }],
    ['metadata/list.avro: a list is longer than its block', { ...table([{}]), 'metadata/list.avro': endless }],
  ])('is refused with "%s"', async (named, files) => {
    expect(await refusalOf(files)).toContain(named);
  });

  it('waits for a manifest that the listing has missed', async () => {
    const { 'metadata/list-m0.avro': _missed, ...torn } = table([{}]);
    expect((await pin([torn, table([{}])])).files.map(({ key }) => key)).toContain('metadata/list-m0.avro');
  });
});

describe("an Iceberg table's current metadata file", () => {
  const DATA = {
    ...dataFiles('a', 'b'),
    ...manifests('a', [{}]),
    ...manifests('b', [{ file_path: `${HOME}/b` }]),
  };
  const [A, B] = [metadata('a'), metadata('b')];
  const stem = (number: number, writer = 0): string =>
    `${String(number).padStart(5, '0')}-${writer}0a083e8-7026-4e79-81be-64bd76c43a11`;
  const named = (number: number, writer = 0): string => `metadata/${stem(number, writer)}.metadata.json`;
  const plain = (number: number): string => `metadata/v${number}.metadata.json`;
  const HINT = 'metadata/version-hint.text';
  const BARE = 'metadata/40a083e8-7026-4e79-81be-64bd76c43a11.metadata.json';

  it.each<[string, Files]>([
    ['the one with the highest number', { [plain(9)]: A, [plain(10)]: B }],
    ['a later one than a hint that has fallen behind', { [plain(1)]: A, [plain(2)]: B, [HINT]: '1\n' }],
    ['the one that a hint names', { [named(1)]: B, [named(1, 1)]: A, [named(2)]: A, [HINT]: stem(1) }],
    ['one that has a v before its number', { [named(1)]: A, [`metadata/v${stem(2)}.metadata.json`]: B }],
    ['one that is marked as gzip', { [plain(1)]: A, 'metadata/v2.gzip.metadata.json': gzipSync(B) }],
    ['not a commit that has yet to be renamed', { [plain(1)]: B, [BARE]: metadata('a', { 'last-updated-ms': 2 }) }],
    ['not an older one with no number', { [named(1)]: B, [BARE]: metadata('a', { 'last-updated-ms': 0 }) }],
    ['one with no number that a hint names', { 'metadata/snap-1-0-x.avro': '', [BARE]: B, [HINT]: BARE.slice(9) }],
    ['the one after a commit that lost', { [named(1)]: A, [named(1, 1)]: A, [named(2)]: B }],
    [
      "a catalog's, once it has taken the table over",
      { [plain(7)]: A, [HINT]: '7', [named(0)]: metadata('b', { 'last-updated-ms': 2 }) },
    ],
  ])('is %s', async (_what, log) => {
    expect(await liveKeys({ ...DATA, ...log })).toEqual(['b']);
  });

  it.each<[string, Files]>([
    ['a later one has no number', { [named(0)]: A, [BARE]: metadata('b', { 'last-updated-ms': 2 }) }],
    ['two commits have the highest number', { [named(0)]: A, [named(1)]: A, [named(1, 1)]: B }],
    [
      'the table was dropped and made again',
      { [named(0)]: A, [named(1)]: A, [named(0, 1)]: metadata('b', { 'table-uuid': 'two' }) },
    ],
  ])('is not guessed when %s', async (_what, log) => {
    expect(await refusalOf({ ...DATA, ...log })).toMatch(/competing metadata files.*version-hint\.text/);
  });

  it('is not guessed when none has a number', async () => {
    const log = { 'metadata/snap-1-0-x.avro': '', [BARE]: B };
    expect(await refusalOf({ ...DATA, ...log })).toMatch(/no metadata file with a number.*version-hint\.text/);
  });
});
