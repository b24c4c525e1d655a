import { afterAll, describe, expect, it } from 'vitest';
import { add, lines, logKey, metaData, PROTOCOL, remove, VECTOR } from '../support/delta-log.ts';
import { PlainDuckDb } from '../support/duckdb.ts';
import { cacheCluster, dataset, type DatasetSpec, startLarder, WAIT } from '../support/larder.ts';
import { conditionMessage, Results } from '../support/lineage.ts';
import { startOrigin } from '../support/origin.ts';

const [origin, duckdb, larder] = await Promise.all([
  startOrigin(),
  PlainDuckDb.open(),
  startLarder({ manifests: [cacheCluster('shared', { replicas: 2 })] }),
]);
afterAll(() => Promise.all([larder.stop(), origin.close(), duckdb.close()]));
const results = new Results(larder, duckdb);

const HEAD = [PROTOCOL, metaData({ id: 'integer', Zone: 'string' }, { partitionColumns: ['Zone'] })];
const QUERY = { transform: { sql: 'SELECT * FROM source' } };

const keyOf = (id: number): string => `Zone=0${id % 2}/${id}.parquet`;
const rowsOf = (...ids: number[]): object[] => ids.map((id) => ({ id, Zone: `0${id % 2}` }));

/** Writes a file of one row, and gives the action that adds it. */
async function written(name: string, id: number, rest: object = {}): Promise<object> {
  const bytes = await duckdb.parquet(`SELECT ${id} AS id`);
  origin.put(`${name}/${keyOf(id)}`, bytes);
  return add(keyOf(id), { size: bytes.length, partitionValues: { Zone: `0${id % 2}` }, ...rest });
}

function commit(name: string, version: number, ...actions: object[]): void {
  origin.put(`${name}/${logKey(version)}`, lines(...actions));
}

/** Version 1 of a table that had the rows 1, 2 and 3, and has lost 1. */
async function makeTable(name: string): Promise<void> {
  commit(name, 0, ...HEAD, ...(await Promise.all([1, 2, 3].map((id) => written(name, id)))));
  commit(name, 1, remove(keyOf(1)));
}

function persist(name: string, folder: string, spec: Partial<DatasetSpec> = {}, source: object = {}): Promise<void> {
  return larder.apply(
    dataset(name, { source: { s3: origin.s3(`${folder}/`), ...source }, cluster: 'shared', ...spec }),
  );
}

describe.concurrent('a Delta table', () => {
  it('has only its live files loaded, counted and shown, and the others served when asked for', async () => {
    await makeTable('eager');
    await persist('eager', 'eager', { materialization: 'Eager' });
    await larder.waitFor('eager', 'Ready');
    expect((await larder.waitFor('eager', 'Materialized')).status).toMatchObject({
      table: { format: 'Delta', version: '1' },
      files: 5,
      partitions: { total: 4, cached: 4 },
      display: { fractionCached: '100%' },
    });
    expect((await larder.run(['count', 'eager'])).stdout).toContain('rows: 2\ntable: Delta, version 1');
    expect((await larder.run(['show', 'eager'])).stdout.trim().split(/\s+/).join(' ')).toBe(
      'id Zone INTEGER VARCHAR 2 00 3 01',
    );
    expect(origin.traffic(`eager/${keyOf(1)}`).requests).toBe(0);

    expect(await larder.read('eager', keyOf(1))).toEqual(origin.get(`eager/${keyOf(1)}`));
    await larder.waitUntil('eager', ({ status }) => status?.partitions?.total === 5 && status.partitions.cached === 5);
  });

  it('has a narrow query run again only for the files that a commit adds', async () => {
    await makeTable('narrow');
    await persist('narrow', 'narrow', QUERY);
    await larder.waitFor('narrow', 'Ready');
    expect(await results.rows('narrow')).toEqual(rowsOf(2, 3));
    commit('narrow', 2, remove(keyOf(2)), await written('narrow', 4));
    await written('narrow', 5);
    expect((await larder.request('narrow', 'refresh')).status?.table?.version).toBe('2');
    expect(await results.rows('narrow')).toEqual(rowsOf(3, 4));
    expect(await results.totalRuns('shared', 'narrow')).toBe(3);
  });

  it('is read while a file of its log keeps being rewritten', async () => {
    await makeTable('busy');
    await persist('busy', 'busy', { ...QUERY, refresh: { interval: '1s' } });
    await larder.waitFor('busy', 'Ready');
    expect(await results.rows('busy')).toEqual(rowsOf(2, 3));
    // A copying tool writes a file in place, so that one listing sees it with other bytes than the next.
    const action = await written('busy', 4);
    let copies = 0;
    const copy = (): void => commit('busy', 2, { commitInfo: { copy: copies++ } }, action);
    const copying = setInterval(copy, 1500);
    await larder
      .waitUntil('busy', ({ status }) => status?.table?.version === '2')
      .finally(() => clearInterval(copying));
    expect(await results.rows('busy')).toEqual(rowsOf(2, 3, 4));
  });

  it('keeps apart columns whose names differ only by a space', async () => {
    const both = await duckdb.parquet('SELECT 1 AS " n", 2 AS n');
    const older = await duckdb.parquet('SELECT 3 AS n');
    origin.put('spaced/a.parquet', both);
    origin.put('spaced/b.parquet', older);
    const files = [add('a.parquet', { size: both.length }), add('b.parquet', { size: older.length })];
    commit('spaced', 0, PROTOCOL, metaData({ n: 'integer', ' n': 'integer' }), ...files);
    await persist('spaced', 'spaced', { transform: { sql: 'SELECT n, " n" AS spaced FROM source ORDER BY n' } });
    await larder.waitFor('spaced', 'Ready');
    expect(await results.rows('spaced')).toEqual([
      { n: 2, spaced: 1 },
      { n: 3, spaced: null },
    ]);
  });

  it('joins plain files as one parent of several, and takes columnTypes', async () => {
    await makeTable('joined');
    origin.put('names/a.csv', 'id,name\n1,one\n2,two\n');
    await Promise.all([persist('facts', 'joined'), persist('names', 'names')]);
    const source = { datasets: ['facts', 'names'], columnTypes: { zone: 'INTEGER' } };
    const transform = { sql: 'SELECT name, Zone FROM facts JOIN names USING (id)' };
    await larder.apply(dataset('joined', { source, transform, cluster: 'shared' }));
    await larder.waitFor('joined', 'Ready');
    expect(await results.rows('joined')).toEqual([{ name: 'two', Zone: 0 }]);
  });

  it.each([
    ['log', '**/*.parquet', [2, 3]],
    ['log-and-files', 'Zone=01/*', [3]],
    ['files', '{_delta_log,Zone=01}/**', [3]],
  ])('gives a query its live files when include hides the %s', async (hidden, include, ids) => {
    const name = `hides-${hidden}`;
    await makeTable(name);
    await persist(name, name, QUERY, { include });
    await larder.waitFor(name, 'Ready');
    expect(await results.rows(name)).toEqual(rowsOf(...ids));
  });

  it('is counted by the files that include chooses, but not without its log', async () => {
    await makeTable('chosen');
    await persist('chosen', 'chosen', {}, { include: '{_delta_log,Zone=01}/**' });
    await persist('logless', 'chosen', {}, { include: '**/*.parquet' });
    const stalled = await larder.waitFor('logless', 'Stalled', { reason: 'UnsupportedTable' });
    expect(conditionMessage(stalled, 'Stalled')).toContain('left out by source.include');
    expect(await larder.keys('logless')).toEqual([2, 1, 3].map(keyOf));
    expect((await larder.run(['count', 'logless'])).stdout).not.toContain('rows');
    await larder.waitFor('chosen', 'Ready');
    expect((await larder.run(['count', 'chosen'])).stdout).toContain('rows: 1\n');
  });

  it('is found below the folder, even when include hides its log', async () => {
    await makeTable('warehouse/db/orders');
    await persist('warehouse', 'warehouse', QUERY, { include: 'db/**/*.parquet' });
    const stalled = await larder.waitFor('warehouse', 'Stalled', { reason: 'UnsupportedTable' });
    expect(conditionMessage(stalled, 'Stalled')).toContain('below its folder, in db/orders/');
  });

  it('stalls while it has deletion vectors, and its files are served all the same', async () => {
    commit('vectors', 0, ...HEAD, await written('vectors', 1, VECTOR));
    await Promise.all([persist('vectors', 'vectors'), persist('vector-rows', 'vectors', QUERY)]);
    for (const name of ['vectors', 'vector-rows']) {
      const stalled = await larder.waitFor(name, 'Stalled', { reason: 'UnsupportedTable' });
      expect(conditionMessage(stalled, 'Stalled')).toContain('a Delta table that has deletion vectors');
    }
    await larder.waitFor('vectors', 'Ready');
    expect(await larder.read('vectors', keyOf(1))).toEqual(origin.get(`vectors/${keyOf(1)}`));
    const shown = await larder.run(['show', 'vectors']);
    expect([shown.stdout, shown.stderr]).toEqual(['', expect.stringContaining('deletion vectors')]);
    const counted = await larder.run(['count', 'vectors']);
    expect([counted.code, counted.stderr]).toEqual([0, expect.stringMatching(/not counted.*deletion vectors/)]);

    commit('vectors', 1, remove(keyOf(1), VECTOR), await written('vectors', 2));
    await larder.request('vectors', 'refresh');
    for (const name of ['vectors', 'vector-rows']) await larder.waitFor(name, 'Stalled', { status: 'False' });
    expect(await results.rows('vector-rows')).toEqual(rowsOf(2));
  });

  it('is checkpointed with its whole folder, and restored with its version', async () => {
    await makeTable('saved');
    const spec = { materialization: 'Eager', checkpoint: { s3: origin.s3('checkpoints/') } } as const;
    await persist('saved', 'saved', spec);
    await larder.waitFor('saved', 'Checkpointed');
    const removed = origin.get(`saved/${keyOf(1)}`);
    for (const key of origin.keys('saved/')) origin.delete(key);

    await persist('restored', 'saved', spec);
    expect((await larder.waitFor('restored', 'Ready')).status).toMatchObject({
      table: { format: 'Delta', version: '1' },
      partitions: { total: 4, cached: 4 },
    });
    expect(await larder.read('restored', keyOf(1))).toEqual(removed);
  });
});

it('a commit between two pages of a listing never gives a snapshot with its log entry and without its data', async () => {
  await makeTable('torn');
  const [action, bytes] = [await written('torn', 4), origin.get(`torn/${keyOf(4)}`) ?? ''];
  origin.delete(`torn/${keyOf(4)}`);
  // The first page ends with the data, and the second starts with the log. Requests are counted as they arrive.
  origin.settings.pageSize = 3;
  origin.resetTraffic();
  origin.inject({ kind: 'slow', key: '', delayMs: 0, times: 1 });
  origin.inject({ kind: 'down', key: '' });
  await persist('torn', 'torn');
  await expect.poll(() => origin.traffic('').requests, WAIT).toBeGreaterThan(1);
  origin.put(`torn/${keyOf(4)}`, bytes);
  commit('torn', 2, action);
  origin.heal();

  expect((await larder.waitFor('torn', 'Ready')).status?.table?.version).toBe('2');
  expect(await larder.keys('torn')).toEqual(expect.arrayContaining([logKey(2), keyOf(4)]));
});
