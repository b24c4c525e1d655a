// Runs transforms over 2 GB of Parquet in a pod, and prints the most memory that each process held. It needs the test
// cluster and about 12 GB of disk:
//
//   npm run test:cluster -- up
//   test/cluster/machine/cluster run node_modules/.bin/node --experimental-transform-types bench/transform-memory.ts
import { mkdtempDisposable, readFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import type { PersistedDataset } from '../src/api/persisted-dataset.ts';
import { findCondition } from '../src/domain/conditions.ts';
import { HOST_ADDRESS, kubectl, run } from '../test/cluster/support/commands.ts';
import { eventually } from '../test/support/eventually.ts';
import { dataset } from '../test/support/larder/manifests.ts';
import { startOrigin } from '../test/support/origin.ts';
import { printHeader, printRow, verdict } from './rig/figures.ts';

const CAP_MIB = 512;
const FILES = 8;
const ROWS_PER_FILE = 5_000_000;
const ROWS = FILES * ROWS_PER_FILE;

const QUERIES = [
  { name: 'filter', sql: 'SELECT * FROM source WHERE id % 4 = 0', rows: ROWS / 4 },
  { name: 'group', sql: 'SELECT id // 4 AS k, max(a) AS a, min(b) AS b FROM source GROUP BY k', rows: ROWS / 4 },
  { name: 'sort', sql: 'SELECT * FROM source ORDER BY a', rows: ROWS },
];

const TIMEOUT_MS = 900_000;
/** The kernel keeps each process's peak, so a sample misses nothing that came before it. */
const PEAKS = `sleep 1; for p in /proc/[0-9]*; do echo "$(tr '\\0' ' ' <$p/cmdline | head -c 99) $(grep VmHWM $p/status)"; done`;

const namespace = `transform-memory-${process.pid}`;
const inNamespace = (...args: string[]): Promise<string> => kubectl('--namespace', namespace, ...args);
const origin = await startOrigin({ host: HOST_ADDRESS });

async function makeInput(): Promise<number> {
  await using folder = await mkdtempDisposable(join(tmpdir(), 'larder-bench-'));
  const path = join(folder.path, 'input.parquet');
  const connection = await (await DuckDBInstance.create()).connect();
  const noise = ['a', 'b', 'c', 'd'].map((name, seed) => `(hash(range * 8 + ${seed}) >> 1)::BIGINT AS ${name}`);
  for (let file = 0; file < FILES; file++) {
    await connection.run(`COPY (SELECT range AS id, ${noise.join(', ')}, hex(hash(range * 8 + 4)) AS note
      FROM range(${file * ROWS_PER_FILE}, ${(file + 1) * ROWS_PER_FILE})) TO '${path}'`);
    origin.put(`input/${file}.parquet`, await readFile(path));
  }
  connection.closeSync();
  return origin.keys().reduce((sum, key) => sum + (origin.get(key)?.length ?? 0), 0);
}

async function measure({ name, sql, rows }: (typeof QUERIES)[number]): Promise<void> {
  const executors = { memory: '16Mi', disk: { size: '40Gi' }, transformMemory: `${CAP_MIB}Mi` };
  const spec = { source: { s3: origin.s3('input/') }, transform: { sql }, executors };
  const manifest = dataset(name, { ...spec, storageLevel: 'DISK_ONLY', materialization: 'Eager' });
  await run('kubectl', ['--namespace', namespace, 'apply', '--filename=-'], JSON.stringify(manifest));

  const pod = `${name}-larder-0`;
  const peaksMib = { 'transform/child': 0, 'main.js executor': 0 };
  const done = await eventually(async () => {
    const now = JSON.parse(await inNamespace('get', `pds/${name}`, '-o', 'json')) as PersistedDataset;
    const sample = await inNamespace('exec', pod, '-c', 'executor', '--', 'sh', '-c', PEAKS);
    for (const role of ['transform/child', 'main.js executor'] as const) {
      const peakKib = Number(new RegExp(`${role}.*VmHWM:\\s*(\\d+)`).exec(sample)?.[1] ?? 0);
      peaksMib[role] = Math.max(peaksMib[role], peakKib / 1024);
    }
    return ['Ready', 'Stalled'].some((type) => findCondition(now, type)?.status === 'True') && now;
  }, TIMEOUT_MS);
  if (done.status?.rows !== rows) throw new Error(`${name} did not give ${rows} rows: ${JSON.stringify(done.status)}`);

  const restarts = await inNamespace('get', `pod/${pod}`, '-o', 'jsonpath={.status.containerStatuses[0].restartCount}');
  const transformMib = peaksMib['transform/child'];
  printRow(name, transformMib, verdict(transformMib, { atMost: CAP_MIB }, ''), peaksMib['main.js executor'], restarts);
  await inNamespace('delete', `pds/${name}`);
}

await kubectl('create', 'namespace', namespace);
try {
  console.log(`${((await makeInput()) / 1e9).toFixed(2)} GB of Parquet in ${FILES} files`);
  printHeader('query', "transform's peak, MiB", 'cap', "executor's peak, MiB", 'restarts');
  for (const query of QUERIES) await measure(query);
} finally {
  await kubectl('delete', 'namespace', namespace);
  await origin.close();
}
