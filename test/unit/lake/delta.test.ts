import { afterAll, describe, expect, it } from 'vitest';
import { add, lines, logKey, metaData, PROTOCOL, remove, VECTOR } from '../../support/delta-log.ts';
import { PlainDuckDb } from '../../support/duckdb.ts';
import { dataFiles, type Files, liveKeys, pin, refusalOf } from './memory-folder.ts';

const duckdb = await PlainDuckDb.open();
afterAll(() => duckdb.close());

const HEAD = [PROTOCOL, metaData({ id: 'long' })];
const DATA = dataFiles('a', 'b', 'c', 'd');
const features = (...readerFeatures: string[]): object => ({ protocol: { minReaderVersion: 3, readerFeatures } });

function table(...commits: object[][]): Files {
  const log = commits.map((actions, version) => [logKey(version), lines(...(version === 0 ? HEAD : []), ...actions)]);
  return { ...DATA, ...(Object.fromEntries(log) as Files) };
}

const CHECKPOINT_COLUMNS = JSON.stringify({
  add: {
    path: 'VARCHAR',
    partitionValues: 'MAP(VARCHAR, VARCHAR)',
    size: 'BIGINT',
    stats: 'VARCHAR',
    deletionVector: { pathOrInlineDv: 'VARCHAR', offset: 'INTEGER' },
  },
  remove: { path: 'VARCHAR' },
  metaData: { schemaString: 'VARCHAR', partitionColumns: ['VARCHAR'], configuration: 'MAP(VARCHAR, VARCHAR)' },
  protocol: { minReaderVersion: 'INTEGER', readerFeatures: ['VARCHAR'] },
  sidecar: { path: 'VARCHAR' },
});

function checkpoint(...actions: object[]): Promise<Buffer> {
  const rows = actions.map((action) => `('${JSON.stringify(action)}')`).join();
  return duckdb.parquet(`SELECT unnest(json_transform(line, '${CHECKPOINT_COLUMNS}')) FROM (VALUES ${rows}) t(line)`);
}

describe("a Delta table's log", () => {
  it('gives the files that were added and not removed, also one that came back', async () => {
    const files = table([add('a'), add('b'), add('c')], [remove('a'), remove('b')], [add('a')]);
    expect((await pin(files)).table).toMatchObject({ format: 'Delta', version: '2' });
    expect(await liveKeys(files)).toEqual(['a', 'c']);
  });

  it("names files by URIs, which may be absolute within the table's folder", async () => {
    const files = {
      ...table([add('c=a%2520b/é%20+.parquet'), add('s3a://lake/t/a'), add('b')], [remove('s3://lake/t/b')]),
      ...dataFiles('c=a%20b/é +.parquet'),
    };
    expect(await liveKeys(files, { address: 's3://lake/t' })).toEqual(['a', 'c=a%20b/é +.parquet']);
  });

  it('is read from the latest checkpoint that has all its parts', async () => {
    const partitioned = metaData({ id: 'long', p: 'string' }, { partitionColumns: ['p'] });
    const { table: read, read: keys } = await pin({
      ...DATA,
      [logKey(3, 'checkpoint.parquet')]: 'never read',
      [logKey(7)]: 'never read',
      [logKey(7, 'checkpoint.0000000001.0000000002.parquet')]: await checkpoint(PROTOCOL, add('a'), remove('d')),
      [logKey(7, 'checkpoint.0000000002.0000000002.parquet')]: await checkpoint(
        partitioned,
        add('b', { partitionValues: { p: 'x' } }),
        add('c', { partitionValues: { p: null } }),
      ),
      [logKey(8)]: lines(remove('a')),
      [logKey(8, 'checkpoint.0000000001.0000000002.parquet')]: 'never read',
    });
    expect(Object.fromEntries(read?.live ?? [])).toEqual({
      b: { sizeBytes: 1, partitionValues: { p: 'x' } },
      c: { sizeBytes: 1, partitionValues: { p: null } },
    });
    expect(keys).toHaveLength(3);
  });

  it('keeps each file with its partition through a long checkpoint', async () => {
    const ids = Array.from({ length: 2500 }, (_, id) => String(id));
    const adds = ids.map((id) => add(id, { partitionValues: { id } }));
    const files = { ...dataFiles(...ids), [logKey(1, 'checkpoint.parquet')]: await checkpoint(...adds, ...HEAD) };
    const live = [...((await pin(files)).table?.live ?? [])];
    expect(live.map(([key, { partitionValues }]) => [key, partitionValues.id])).toEqual(ids.map((id) => [id, id]));
  });

  it.each(['json', 'parquet'])('is read from a V2 checkpoint in %s, with its sidecars', async (extension) => {
    const actions = [...HEAD, features('v2Checkpoint'), add('a'), { sidecar: { path: 'one.parquet' } }];
    const key = logKey(5, `checkpoint.80a083e8-7026-4e79-81be-64bd76c43a11.${extension}`);
    const files = {
      ...DATA,
      [key]: extension === 'json' ? lines(...actions) : await checkpoint(...actions),
      '_delta_log/_sidecars/one.parquet': await checkpoint(add('b')),
      '_delta_log/_sidecars/stale.parquet': await checkpoint(add('c')),
    };
    expect(await liveKeys(files)).toEqual(['a', 'b']);
  });

  it('is not read again until it changes', async () => {
    const memory = {};
    await pin(table([add('a')]), { memory });
    expect((await pin(table([add('a')]), { memory })).read).toEqual([]);
    expect(await liveKeys(table([add('a')], [add('b')]), { memory })).toEqual(['a', 'b']);
  });

  it('can be read again once its deletion vectors have been purged', async () => {
    const files = table([add('a')], [add('a', VECTOR), remove('a')], [remove('a', VECTOR), add('b')]);
    expect(await liveKeys(files)).toEqual(['b']);
  });
});

describe('a table that cannot be read as rows is refused', () => {
  const mapped = metaData({ id: 'long' }, { configuration: { 'delta.columnMapping.mode': 'name' } });

  it.each<[string, Files]>([
    ['deletion vectors', table([add('a')], [add('a', VECTOR), remove('a')])],
    ['column mapping', table([mapped])],
    ['the reader feature catalogManaged', table([features('timestampNtz', 'catalogManaged')])],
    ['reader version 4', table([{ protocol: { minReaderVersion: 4 } }])],
    ['the type variant, in the column "v"', table([metaData({ v: { type: 'array', elementType: 'variant' } })])],
    ['a binary partition column', table([metaData({ id: 'long', b: 'binary' }, { partitionColumns: ['b'] })])],
    ['outside its own folder, such as s3://other/a', table([add('s3://other/a')])],
    [`cannot be read (${logKey(1)}: add.size`, table([], [add('a', { size: 'big' })])],
    [`cannot be read (${logKey(1)}: it is empty`, table([], [])],
    [`cannot be read (${logKey(1, 'checkpoint.parquet')}`, dataFiles(logKey(1, 'checkpoint.parquet'))],
    ['a Hudi table', { ...table([add('a')]), ...dataFiles('.hoodie/hoodie.properties') }],
    ['a Delta table below its folder, in db/orders/', dataFiles('a.csv', `db/orders/${logKey(0)}`)],
    ['an Iceberg table below its folder, in t/', dataFiles('t/metadata/v1.metadata.json')],
  ])('with "%s"', async (named, files) => {
    expect(await refusalOf(files)).toContain(named);
  });

  it('with a deletion vector that only a checkpoint has', async () => {
    const files = { ...DATA, [logKey(4, 'checkpoint.parquet')]: await checkpoint(...HEAD, add('a'), add('b', VECTOR)) };
    expect(await refusalOf(files)).toContain('deletion vectors');
  });

  it('but files that are only named like a log stay plain files', async () => {
    const pinned = await pin(dataFiles('metadata/photo.metadata.json', 'my_delta_log/00000000000000000000.json'));
    expect([pinned.table, pinned.refusal, pinned.listings]).toEqual([undefined, undefined, 1]);
  });
});

describe('a listing that a writer has overtaken', () => {
  const without = (files: Files, ...keys: string[]): Files =>
    Object.fromEntries(Object.entries(files).filter(([key]) => !keys.includes(key)));
  const [first, second, third] = [[add('a')], [add('b')], [add('c')]];

  it('keeps its version and gains its data, though every listing is overtaken', async () => {
    const pinned = await pin([without(table(first, second), 'b', 'c'), without(table(first, second, third), 'c')]);
    expect(pinned.table?.version).toBe('1');
    expect(pinned.files.map(({ key }) => key).sort()).toEqual([logKey(0), logKey(1), 'a', 'b', 'd']);
  });

  it('gains its data even when the table cannot be read', async () => {
    const files = table([add('a')], [add('b', VECTOR)]);
    const pinned = await pin([without(files, 'b'), files]);
    expect(pinned.refusal?.message).toContain('deletion vectors');
    expect(pinned.files.map(({ key }) => key)).toContain('b');
  });

  it('gives way to the next version when a vacuum has removed its files', async () => {
    const pinned = await pin([without(table(first), 'a'), without(table(first, [remove('a'), add('b')]), 'a')]);
    expect(pinned.table?.version).toBe('1');
  });

  it.each<[string, Files]>([
    ['has missed a commit', without(table(first, second, third), logKey(1))],
    ['has a hint that is ahead of the log', { ...table(first), '_delta_log/_last_checkpoint': '{"version":2}' }],
  ])('is made again when it %s', async (_what, torn) => {
    expect((await pin([torn, table(first, second, third)])).table?.version).toBe('2');
  });

  it.each<[string, Files]>([
    ['b', without(table(first, second), 'b')],
    ['c', table([add('c', { size: 2 })])],
    [logKey(0), without(table(first, second), logKey(0))],
  ])('is given up when %s stays missing or short', async (key, files) => {
    await expect(pin(files)).rejects.toMatchObject({
      reason: 'IncompleteTable',
      message: expect.stringContaining(`needs ${key},`) as string,
    });
  });
});
