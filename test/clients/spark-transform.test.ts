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

test('a parent of which Spark would drop or change rows is read whole, or refused', async () => {
  const row = await duckdb.parquet("SELECT '007' AS zip");
  const parents = {
    zips: { 'zip=007/a.parquet': row },
    lines: { 'a.json': '\uFEFF{"n": 1, "x": NaN}\r\n\r\n{"n": 2, "x": 0.5}\n' },
    ragged: { 'a.parquet': row, 'year=2025/b.parquet': row },
    gapped: { 'year=2025/all/month=1/a.parquet': row },
    escaped: { 'city=Li%C3%A8ge/a.parquet': row },
    indented: { 'a.json': '{\n  "n": 1\n}\n{\n  "n": 2\n}\n' },
    unbroken: { 'a.json': '{"n": 1}{"n": 2}' },
    mixed: { 'a.json': '[{"n": 1}]', 'b.json': '{"n": 2}\n{"n": 3}\n' },
    reordered: { 'a.csv': 'a,b\n1,2\n', 'b.csv': 'b,a\n3,4\n' },
  };
  for (const [name, files] of Object.entries(parents)) await persistFolder(name, files);
  const names = Object.keys(parents).join(' ');
  // One JVM for all, where a transform of each would start one.
  const job = `
import runpy, sys
driver = runpy.run_path(${JSON.stringify(join(ROOT, 'src/control/jobs/spark-driver.py'))})
spark = driver["SparkSession"].builder.getOrCreate()
for name in sys.argv[1:]:
    try:
        table = {"name": name, "url": f"s3a://{name}/", "format": "auto", "hasOptions": False}
        print(name, driver["read_table"](spark, table).collect())
    except Exception as error:
        print(name, repr(driver["describe"](error)["message"]))`;
  const commands = `for name in ${names}; do larder env $name --for spark; done > larder.properties
spark-submit --master 'local[1]' --properties-file larder.properties job.py ${names}`;
  const { stdout } = await follow({ job, commands }, larder, clients);
  expect(stdout).toContain("zips [Row(zip='007')]");
  expect(stdout).toContain('lines [Row(n=1, x=nan), Row(n=2, x=0.5)]');
  for (const name of ['ragged', 'gapped']) expect(stdout).toContain(`"${name}" are not all in like folders`);
  for (const name of ['indented', 'unbroken', 'mixed'])
    expect(stdout).toMatch(new RegExp(`"${name}" has a \\w+ that is not one JSON value`));
  expect(stdout).toMatch(/^escaped .*% escapes/m);
  expect(stdout).toMatch(/^reordered .*CSV header does not conform/m);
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
