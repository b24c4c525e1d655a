import { cp, mkdtemp, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, it, onTestFinished } from 'vitest';
import { PlainDuckDb } from '../support/duckdb.ts';
import { type Larder, ROOT, startLarder, WAIT } from '../support/larder.ts';
import { Results } from '../support/lineage.ts';

const SALES_FILES = ['year=2024/q4.csv', 'year=2025/q1.csv', 'year=2025/q2.csv'];

const duckdb = await PlainDuckDb.open();
afterAll(() => duckdb.close());

/** Runs a copy of the example, since one writes beside its manifest. */
async function start(example: string): Promise<{ larder: Larder; results: Results; folder: string }> {
  const folder = await mkdtemp(join(tmpdir(), 'larder-example-'));
  const filter = (path: string): boolean => !path.endsWith('checkpoints');
  await cp(join(ROOT, 'examples/lineage'), folder, { recursive: true, filter });
  const larder = await startLarder({ filenames: [join(folder, `${example}.yaml`)] });
  onTestFinished(async () => {
    await larder.stop();
    await rm(folder, { recursive: true });
  });
  await larder.waitForCluster(example);
  for (const { metadata } of await larder.datasets()) await larder.waitFor(metadata.name, 'Ready');
  return { larder, results: new Results(larder, duckdb), folder };
}

async function expectSalesReadOnce(larder: Larder, cluster: string, dataset: string): Promise<void> {
  const files = await Promise.all(SALES_FILES.map((key) => stat(join(ROOT, 'examples/lineage/data/sales', key))));
  const sizeBytes = files.reduce((sum, { size }) => sum + size, 0);
  expect((await larder.metrics(cluster)).sum('larder_source_bytes_total', { dataset })).toBe(sizeBytes);
}

it('filters and caches once for three reports', async () => {
  const { larder, results } = await start('reports');
  expect((await larder.run(['show', 'units-by-store'])).stdout).toMatch(/units[^]*\b14\b/);
  expect(await results.rows('units-by-store')).toEqual([
    { store_id: '1', units: '11' },
    { store_id: '2', units: '14' },
    { store_id: '3', units: '11' },
  ]);
  expect(await results.rows('sales-by-quarter')).toEqual([
    { quarter: '1', sales: '4' },
    { quarter: '2', sales: '3' },
  ]);
  expect(await results.rows('large-sales')).toEqual([
    { day: '2025-01-21', quantity: '12' },
    { day: '2025-04-29', quantity: '10' },
  ]);
  expect(await results.totalRuns('reports', 'sales-2025')).toBe(SALES_FILES.length);
  await expectSalesReadOnce(larder, 'reports', 'sales-2025');
});

it('joins one cached table to two others, which go with it in a cascade', async () => {
  const { larder, results } = await start('joins');
  expect(await results.rows('revenue-by-product')).toEqual([
    { name: 'Honey', revenue: 50.75 },
    { name: 'Lentils', revenue: 40.25 },
    { name: 'Oats', revenue: 45 },
  ]);
  expect(await results.rows('units-by-region')).toEqual([
    { region: 'North', units: '33' },
    { region: 'South', units: '15' },
  ]);
  await expectSalesReadOnce(larder, 'joins', 'sales');

  expect(await larder.run(['unpersist', 'sales', '--cascade', '--blocking'])).toMatchObject({ code: 0 });
  expect((await larder.datasets()).map(({ metadata }) => metadata.name).sort()).toEqual(['products', 'stores']);
});

it('recomputes the partitions that an executor loses', async () => {
  const { larder, results } = await start('recompute');
  const etags = await results.etags('bulk-sales');
  await expect.poll(() => results.scratchFiles('recompute'), WAIT).toEqual([]);
  const holder = (await larder.reports('recompute')).find(({ memory }) => memory.usedBytes > 0);
  const executors = await larder.executors('recompute');
  const victim = executors.find(({ name }) => name === holder?.name);
  if (!victim) throw new Error('No executor holds a partition.');
  process.kill(victim.redisPid, 'SIGKILL');

  await expect
    .poll(async () => (await larder.metrics('recompute')).sum('larder_recomputes_total'), WAIT)
    .toBeGreaterThan(0);
  expect(await results.rows('bulk-sales', 'SELECT sum(quantity) AS units FROM result')).toEqual([{ units: '40' }]);
  expect(await results.etags('bulk-sales')).toEqual(etags);
});

it('recomputes a chain of ten only as far back as its checkpoint', async () => {
  const { larder, results, folder } = await start('chain');
  const steps = Array.from({ length: 10 }, (_, index) => `step-${String(index + 1).padStart(2, '0')}`);
  const runs = (): Promise<number[]> => Promise.all(steps.map((step) => results.totalRuns('chain', step)));
  const summary = 'SELECT steps, count(*) AS sales FROM result GROUP BY ALL';

  expect(await larder.run(['count', 'step-10'])).toMatchObject({ code: 0 });
  await larder.waitFor('step-05', 'Checkpointed');
  for (const step of steps) await larder.waitFor(step, 'Materialized');
  expect(await runs()).toEqual(Array(10).fill(3));

  await rm(join(folder, 'data'), { recursive: true });
  expect(await larder.run(['clear-cache'])).toMatchObject({ code: 0 });
  for (const step of steps) await larder.waitUntil(step, ({ status }) => status?.partitions?.cached === 0);
  expect(await larder.run(['count', 'step-10'])).toMatchObject({ code: 0 });
  expect(await results.rows('step-10', summary)).toEqual([{ steps: 10, sales: '11' }]);
  expect(await runs()).toEqual([3, 3, 3, 3, 3, 6, 6, 6, 6, 6]);
  expect((await larder.dataset('step-04')).status?.partitions?.cached).toBe(0);
});
