import { afterAll, expect, it, vi } from 'vitest';
import { PlainDuckDb } from '../support/duckdb.ts';
import { cacheCluster, dataset, type DatasetSpec, startLarder, WAIT } from '../support/larder.ts';
import { Results } from '../support/lineage.ts';
import { startOrigin } from '../support/origin.ts';
import { transformProcesses } from '../support/transform-process.ts';

const [origin, duckdb] = await Promise.all([startOrigin(), PlainDuckDb.open()]);
const larder = await startLarder({ manifests: [cacheCluster('main', { replicas: 2, memory: '4Mi' })] });
const results = new Results(larder, duckdb);
afterAll(() => Promise.all([larder.stop(), origin.close(), duckdb.close()]));

const TOTALS = 'SELECT count(*) AS count, sum(n) AS sum FROM result';

function persist(name: string, sql: string, spec: Partial<DatasetSpec> = {}): Promise<void> {
  const source = { s3: origin.s3(`${name}/`) };
  return larder.apply(
    dataset(name, { cluster: 'main', materialization: 'Eager', source, transform: { sql }, ...spec }),
  );
}

it('transforms a thousand small files, each once', async () => {
  const file = await duckdb.parquet('SELECT 1 AS one');
  for (let n = 0; n < 1000; n++) origin.put(`many/n=${n}/part.parquet`, file);
  await persist('many', 'SELECT n * one AS n FROM source');
  await persist('many-total', 'SELECT sum(n) AS n FROM source', { source: { datasets: ['many'] } });
  await larder.waitFor('many-total', 'Ready', { timeoutMs: 240_000 });
  expect(await results.rows('many-total')).toEqual([{ n: '499500' }]);
  expect(await results.totalRuns('main', 'many')).toBe(1000);
});

it.each(['MEMORY_ONLY', 'NONE'] as const)('serves a result that %s cannot hold', async (storageLevel) => {
  const name = storageLevel.toLowerCase().replace('_', '-');
  origin.put(`${name}/a.csv`, 'first\n0\n');
  const sql = 'SELECT range + first AS n, hash(range) AS noise FROM source, range(2000000)';
  await persist(name, sql, { storageLevel });
  const { status } = await larder.waitFor(name, 'Ready');
  expect(status?.sizeBytes).toBeGreaterThan(8 * 2 ** 20);
  for (let read = 0; read < 2; read++) {
    expect(await results.rows(name, TOTALS)).toEqual([{ count: '2000000', sum: '1999999000000' }]);
  }
  expect((await larder.dataset(name)).status?.snapshot).toBe(status?.snapshot);
});

it('transforms files from a web server', async () => {
  origin.put('web/a.csv', 'n\n1\n');
  origin.put('web/b.jsonl', '{"n":2}');
  const urls = ['web/a.csv', 'web/b.jsonl'].map((key) => origin.url(key));
  await persist('web', 'FROM source', { source: { http: { urls } } });
  await larder.waitFor('web', 'Ready');
  expect(await results.rows('web', TOTALS)).toEqual([{ count: '2', sum: '3' }]);
});

it('finishes a transform whose executor is killed while it runs', async () => {
  origin.put('cut/a.csv', 'n\n1\n');
  const executors = await larder.executors('main');
  const working = (): number[] => executors.map(({ pid }) => pid).filter((pid) => transformProcesses(pid).length > 0);
  await vi.waitFor(() => expect(working()).toEqual([]), WAIT);
  await persist('cut', 'SELECT n FROM source WHERE sleep_ms(2000) IS NULL');
  await vi.waitFor(() => expect(origin.traffic('cut/a.csv').bytes).toBeGreaterThan(0), WAIT);
  for (const pid of await vi.waitUntil(() => working().length > 0 && working(), WAIT)) process.kill(pid, 'SIGKILL');
  await larder.waitFor('cut', 'Materialized');
  expect(await results.rows('cut')).toEqual([{ n: '1' }]);
});
