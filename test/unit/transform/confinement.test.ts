import { spawn } from 'node:child_process';
import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { Database } from '../../../src/tables/duckdb/database.ts';
import { literal } from '../../../src/tables/duckdb/sql-text.ts';
import { isRunning, transformProcesses } from '../../support/transform-process.ts';
import { NEVER, openRig, ROOMY } from './rig.ts';

const rig = await openRig();
const source = await rig.table({ 'a.csv': 'n,s\n1,x\n' });
const ENDLESS = 'SELECT sum(hash(range)) FROM range(1000000000000)';
const PATIENTLY = { timeout: 60_000 };

afterEach(() => {
  rig.limits = ROOMY;
});

async function expectWorking(): Promise<void> {
  rig.limits = ROOMY;
  expect((await rig.run('FROM source', source)).rows).toBe(1);
}

describe('bad SQL', () => {
  it.each([
    ["SELECT 'é',\n  n FORM source", /line 2, column 10: Parser Error: syntax error at or near "source"/],
    ["SELECT n,\n 'é😀', nope FROM source", /line 2, column 8: Binder Error: Referenced column "nope" not found/],
    ['SELECT n,\ns::INT FROM source', /line 2, column 2: Conversion Error: Could not convert string 'x'/],
    ['FROM sauce', /line 1, column 6: There is no table "sauce". The query can read only "source"/],
    ['SELECT 1; SELECT 2', /must be one SELECT/],
    ['-- nothing', /must be one SELECT/],
    ["COPY source TO 'out.csv'", /must be one SELECT/],
    ['INSTALL httpfs', /must be one SELECT/],
    ["FROM 'other.csv'", /There is no table "other.csv"/],
    ["SELECT (FROM read_text('other.csv'))", /read_text\(\) is not available/],
    ["FROM query('SELECT 1')", /query\(\) is not available/],
    ["SELECT current_setting('temp_directory')", /current_setting\(\) is not available/],
    ["SELECT getenv('HOME')", /getenv does not exist/],
  ])('%j is stalled', async (sql, message) => {
    await expect(rig.run(sql, source)).rejects.toMatchObject({
      reason: 'InvalidQuery',
      stalled: true,
      message: expect.stringMatching(message) as string,
    });
  });
});

it('has a DuckDB that refuses other files and settings, should a query get past the checks', async () => {
  const other = join(rig.folder, 'other');
  await writeFile(other, 'secret');
  const database = await Database.open(ROOMY.memoryBytes, []);
  onTestFinished(() => database.close());
  await expect(database.rows(`FROM read_text(${literal(other.replaceAll(/[[*]/g, '[$&]'))})`)).rejects.toThrow(
    /Permission/,
  );
  await expect(database.rows('LOAD httpfs')).rejects.toThrow(/Permission/);
  await expect(database.rows('SET enable_external_access = true')).rejects.toThrow(/locked/);
});

it("leaves nothing of one query's input for the next", async () => {
  await rig.run('FROM private', await rig.table({ 'a.csv': 'Title\n\nn,m\n1,2\n', 'b.csv': 'n\n1\n' }, {}, 'private'));
  const [work = ''] = (await readdir(rig.folder)).filter((name) => name.startsWith('transform-'));
  expect(await readdir(join(rig.folder, work))).toEqual([]);
  // A WITH that defines the name further in gets it past the check of names.
  await expect(rig.run('FROM private, (WITH private AS (SELECT 1) SELECT 2)')).rejects.toThrow(/does not exist/);
});

it.runIf(process.platform === 'linux')('passes no environment to the child', async () => {
  await expectWorking();
  const [pid = 0] = transformProcesses(process.pid);
  const names = (await readFile(`/proc/${pid}/environ`, 'utf8')).split('\0').filter(Boolean);
  expect(names.filter((name) => !name.startsWith('NODE_CHANNEL_'))).toEqual([]);
});

it.each([
  [
    'memory that DuckDB counts',
    { memoryBytes: 200 * 2 ** 20 },
    'SELECT list(range) FROM range(100000000)',
    'TransformOutOfMemory',
  ],
  [
    'memory that it does not',
    { memoryBytes: 200 * 2 ** 20 },
    'SELECT length(repeat(s, 1000000000)) FROM source',
    'TransformOutOfMemory',
  ],
  ['scratch space', { scratchBytes: 2 ** 20 }, 'SELECT hash(range) FROM range(1000000000000)', 'TransformOutOfScratch'],
  ['time', { timeoutMs: 200 }, ENDLESS, 'TransformTimedOut'],
])('stops a query that takes too much %s, and runs the next', async (_what, limits, sql, reason) => {
  rig.limits = { ...ROOMY, ...limits };
  const message = expect.stringContaining('can run on Spark') as string;
  await expect(rig.run(sql, source)).rejects.toMatchObject({ reason, stalled: true, message });
  await expectWorking();
});

it('stops a query whose caller has given up', async () => {
  await expectWorking();
  const [pid = 0] = transformProcesses(process.pid);
  const query = { sql: ENDLESS, tables: [], outputPath: join(rig.folder, 'never') };
  await expect(rig.engine.run(query, AbortSignal.timeout(100))).rejects.toMatchObject({ stalled: false });
  expect(isRunning(pid)).toBe(false);
});

it('reports a crash, and gives the same bytes from a new process', async () => {
  const sql = 'SELECT hash(range) % 50000 AS k, sum(range / 7) FROM range(300000) GROUP BY k';
  const before = await rig.run(sql);
  const [pid = 0] = transformProcesses(process.pid);
  const crashing = rig.engine.run({ sql: ENDLESS, tables: [], outputPath: join(rig.folder, 'never') }, NEVER);
  process.kill(pid, 'SIGKILL');
  await expect(crashing).rejects.toMatchObject({ reason: 'TransformCrashed', stalled: false });
  expect((await rig.run(sql)).bytes.equals(before.bytes)).toBe(true);
});

it('ends the child when its parent is killed in the middle of a query', async () => {
  const engineUrl = new URL('../../../src/transform/create-engine.ts', import.meta.url).href;
  const program = `
    const { createTransformEngine } = await import(${JSON.stringify(engineUrl)});
    const engine = createTransformEngine({ scratchDir: '.', limits: () => (${JSON.stringify(ROOMY)}) });
    await engine.analyze('SELECT 1', []);
    void engine.run({ sql: '${ENDLESS}', tables: [], outputPath: 'never' });
    setImmediate(() => console.log('running'));`;
  const parent = spawn(process.execPath, ['--input-type=module', '-e', program], { cwd: rig.folder });
  onTestFinished(() => void parent.kill('SIGKILL'));
  await new Promise((resolve) => parent.stdout.once('data', resolve));
  const children = transformProcesses(parent.pid ?? 0);
  expect(children).toHaveLength(1);
  parent.kill('SIGKILL');
  await vi.waitFor(() => expect(children.filter(isRunning)).toEqual([]), PATIENTLY);
});

it('ends the child when it has been idle', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  await expectWorking();
  expect(transformProcesses(process.pid)).toHaveLength(1);
  vi.runOnlyPendingTimers();
  await vi.waitFor(() => expect(transformProcesses(process.pid)).toEqual([]), PATIENTLY);
});
