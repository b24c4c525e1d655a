import { existsSync } from 'node:fs';
import { cp, readFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { findCondition } from '../../src/domain/conditions.ts';
import { PlainDuckDb } from '../support/duckdb.ts';
import { dataset, type Larder, ROOT, startLarder } from '../support/larder.ts';
import { type Clients, installClients } from './install.ts';
import { follow, QUICK_JVM } from './workspace.ts';

const EXAMPLE = join(ROOT, 'examples/jobs');

let clients: Clients;
let larder: Larder;
let duckdb: PlainDuckDb;

beforeAll(async () => {
  [clients, duckdb] = await Promise.all([installClients(), PlainDuckDb.open()]);
  larder = await startLarder({ env: { ...clients.env, ...QUICK_JVM } });
  await larder.halt();
  await cp(EXAMPLE, larder.dir, { recursive: true });
  await larder.start(['larder.yaml', 'manifests.yaml']);
});
afterAll(() => Promise.all([larder.stop(), duckdb.close()]));

async function persistFolder(name: string, files: Record<string, string | Buffer>): Promise<void> {
  for (const [key, content] of Object.entries(files)) await larder.writeFile(`${name}/${key}`, content);
  await larder.apply(dataset(name, { source: { volume: { path: name } }, cluster: 'shared' }));
}

async function persistQuery(name: string, parents: string[], sql: string): Promise<void> {
  const source = { datasets: parents };
  await larder.apply(
    dataset(name, { source, transform: { sql, engine: 'Spark' }, cluster: 'shared', materialization: 'Eager' }),
  );
}

test("the example's job, Spark transform and iterative program do what its page says", async () => {
  const blocks = [...(await readFile(join(EXAMPLE, 'README.md'), 'utf8')).matchAll(/^```sh\n(.*?)^```$/gms)];
  const commands = `cp ../pagerank.py .\n${blocks.map(([, block]) => block).join('')}`;
  const env = { ...clients.env, PYTHONPATH: join(ROOT, 'python/src') };
  const { stdout } = await follow({ job: '', commands }, larder, { env });
  expect(stdout).toMatch(/^home +3$/m);
  expect(stdout).toMatch(/Job +up to date/);

  const links = [
    [0, 1],
    [1, 0],
    [1, 2],
    [2, 0],
    [2, 3],
    [3, 0],
  ] as const;
  let ranks = [1, 1, 1, 1];
  for (let round = 0; round < 20; round++) {
    const shareOf = (page: number): number => (ranks[page] ?? 0) / links.filter(([from]) => from === page).length;
    ranks = ranks.map(
      (_, page) => 0.15 + 0.85 * links.reduce((sum, [from, to]) => sum + (to === page ? shareOf(from) : 0), 0),
    );
  }
  expect(stdout).toMatch(
    new RegExp(`after round 0\n.*after round 10\n.*has rank ${ranks[0]?.toFixed(2) ?? ''}\n`, 's'),
  );
  expect((await larder.waitFor('ranks', 'Checkpointed')).status?.commit?.number).toBe(2);
  expect((await larder.dataset('inbound')).status).toMatchObject({
    rows: 4,
    schema: [
      { name: 'title', type: 'string' },
      { name: 'links', type: 'bigint' },
    ],
  });
});

test('Spark reads partitioned Parquet, CSV and JSON, under any names, and writes many files', async () => {
  await persistFolder('sales.by-year', {
    'all/year=2024/a [1].parquet': await duckdb.parquet('SELECT 1 AS shop, 10 AS amount'),
    'all/year=2025/b*.parquet': await duckdb.parquet("SELECT 2 AS shop, 20 AS amount, 'late' AS note"),
    'all/_SUCCESS': '',
  });
  await persistFolder('shops', {
    'a.csv': '\uFEFFshop;name\r\n1;"two\nlines; ""quoted"""\r\n',
    'more/b.csv': 'shop;name\n2;Žofie\n',
  });
  await persistFolder('owners', { 'a.json': '[\n{"shop": 1, "owner": "x"},\n{"shop": 2, "owner": "y"}]' });
  const sql =
    "SELECT /*+ REPARTITION_BY_RANGE(2, shop) */ shop, year, note, name, owner, '$(HOME)' AS text " +
    'FROM `sales.by-year` JOIN shops USING (shop) JOIN owners USING (shop);';
  const flags = [
    '--source',
    'dataset:sales.by-year,shops,owners',
    '--sql',
    sql,
    '--engine',
    'spark',
    '--cluster',
    'shared',
  ];
  expect(await larder.run(['persist', 'joined', ...flags, '--eager'])).toMatchObject({ code: 0 });
  await larder.waitFor('joined', 'Ready', { timeoutMs: 200_000 });
  const files = await Promise.all((await larder.keys('joined')).map((key) => larder.read('joined', key)));
  expect(files).toHaveLength(2);
  expect(await duckdb.read(files, 'FROM result ORDER BY shop')).toEqual([
    { shop: 1, year: 2024, note: null, name: 'two\nlines; "quoted"', owner: 'x', text: '$(HOME)' },
    { shop: 2, year: 2025, note: 'late', name: 'Žofie', owner: 'y', text: '$(HOME)' },
  ]);
});

test.each([
  ['misspelt', 'pages', 'SELECT titel FROM source', 'JobFailed', /UNRESOLVED_COLUMN.*`titel`/s],
  ['not-a-query', 'pages', 'DROP VIEW pages', 'JobFailed', /PARSE_SYNTAX_ERROR/],
  ['of-a-table', 'lake', 'SELECT * FROM lake', 'UnsupportedTable', /"lake" is a Delta/],
])('%s stalls at its first attempt, and says why', async (name, parent, sql, reason, message) => {
  if (parent === 'lake') {
    await larder.writeFile('lake/_delta_log/00000000000000000000.json', '{}');
    await larder.writeFile('lake/a.parquet', await duckdb.parquet('SELECT 1 AS n'));
    await larder.apply(dataset('lake', { source: { written: {} }, cluster: 'shared' }));
    expect(await larder.run(['write', 'lake', '--from', 'lake'])).toMatchObject({ code: 0 });
  }
  await persistQuery(name, [parent], sql);
  const found = await larder.waitFor(name, 'Stalled', { reason, timeoutMs: 200_000 });
  expect(findCondition(found, 'Stalled')?.message).toMatch(message);
  expect(found.status?.job?.lastRun?.attempt).toBe(1);
});

test('without spark-submit, larder up says how to get one', async () => {
  const PATH = (process.env.PATH ?? '').split(delimiter).filter((folder) => !existsSync(join(folder, 'spark-submit')));
  const bare = await startLarder({ env: { PATH: PATH.join(delimiter) }, files: { 'data/a.csv': 'n\n1\n' } });
  onTestFinished(() => bare.stop());
  await bare.apply(
    dataset('parent', { source: { volume: { path: 'data' } } }),
    dataset('child', {
      source: { datasets: ['parent'] },
      transform: { sql: 'SELECT 1', engine: 'Spark' },
      cluster: 'parent',
    }),
  );
  const { code, stderr } = await bare.run(['count', 'child']);
  expect([code, stderr]).toEqual([1, expect.stringContaining('pip install pyspark')]);
});
