// Runs transforms over 2 GB of Parquet under `larder up`, and prints the most memory that each process held.
// It needs Linux, about 12 GB of disk and `npm run setup`:   node bench/transform-memory.ts
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { DuckDBInstance } from '@duckdb/node-api';
import { stringify } from 'yaml';
import type { PersistedDataset } from '../src/api/persisted-dataset.ts';
import { API_VERSION } from '../src/api/resource.ts';

const LARDER = fileURLToPath(new URL('../bin/larder.js', import.meta.url));
const CAP_MIB = 512;
const FILES = 8;
const ROWS_PER_FILE = 5_000_000;
const ROWS = FILES * ROWS_PER_FILE;

const QUERIES = [
  { name: 'filter', sql: 'SELECT * FROM source WHERE id % 4 = 0', rows: ROWS / 4 },
  { name: 'group', sql: 'SELECT id // 4 AS k, max(a) AS a, min(b) AS b FROM source GROUP BY k', rows: ROWS / 4 },
  { name: 'sort', sql: 'SELECT * FROM source ORDER BY a', rows: ROWS },
];

async function makeInput(folder: string): Promise<number> {
  await mkdir(folder);
  const connection = await (await DuckDBInstance.create()).connect();
  const noise = ['a', 'b', 'c', 'd'].map((name, seed) => `(hash(range * 8 + ${seed}) >> 1)::BIGINT AS ${name}`);
  for (let file = 0; file < FILES; file++) {
    await connection.run(`COPY (SELECT range AS id, ${noise.join(', ')}, hex(hash(range * 8 + 4)) AS note
      FROM range(${file * ROWS_PER_FILE}, ${(file + 1) * ROWS_PER_FILE})) TO '${folder}/${file}.parquet'`);
  }
  connection.closeSync();
  return readdirSync(folder).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);
}

function readOrEmpty(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

function descendantsOf(pid: number): number[] {
  const children = readOrEmpty(`/proc/${pid}/task/${pid}/children`).split(' ').filter(Boolean).map(Number);
  return children.flatMap((child) => [child, ...descendantsOf(child)]);
}

/** The kernel keeps each process's peak, so a sample misses nothing that came before it. */
function samplePeaks(rootPid: number, peaksMib: { transform: number; executor: number }): void {
  for (const pid of descendantsOf(rootPid)) {
    const command = readOrEmpty(`/proc/${pid}/cmdline`);
    const role = command.includes('transform/child') ? 'transform' : command.includes('\0executor\0') && 'executor';
    const peakKib = Number(/VmHWM:\s*(\d+)/.exec(readOrEmpty(`/proc/${pid}/status`))?.[1] ?? 0);
    if (role) peaksMib[role] = Math.max(peaksMib[role], Math.round(peakKib / 1024));
  }
}

async function measure(folder: string, { name, sql, rows }: (typeof QUERIES)[number]): Promise<object> {
  const [manifest, state] = [join(folder, `${name}.yaml`), join(folder, 'state')];
  const spec = {
    source: { volume: { path: 'input' } },
    transform: { sql },
    storageLevel: 'DISK_ONLY',
    executors: { memory: '16Mi', disk: { size: '40Gi' }, transformMemory: `${CAP_MIB}Mi` },
  };
  await writeFile(manifest, stringify({ apiVersion: API_VERSION, kind: 'PersistedDataset', metadata: { name }, spec }));
  const larder = async (...args: string[]): Promise<string> =>
    (await promisify(execFile)(process.execPath, [LARDER, ...args, '--state', state])).stdout;

  const up = spawn(process.execPath, [LARDER, 'up', '-f', manifest, '--state', state, '--port', '17070']);
  let output = '';
  for (const stream of [up.stdout, up.stderr]) stream.on('data', (chunk: Buffer) => (output += chunk.toString()));
  const closed = once(up, 'close');
  const peaksMib = { transform: 0, executor: 0 };
  const sampler = setInterval(() => samplePeaks(up.pid ?? 0, peaksMib), 100);
  try {
    while (!output.includes('Running until Ctrl-C')) {
      if (up.exitCode !== null) throw new Error(output);
      await sleep(100);
    }
    const startedAtMs = performance.now();
    await larder('count', name);
    const seconds = Math.round((performance.now() - startedAtMs) / 1000);
    const { status } = JSON.parse(await larder('get', name, '-o', 'json')) as PersistedDataset;
    if (status?.rows !== rows) throw new Error(`${name} gave ${String(status?.rows)} rows, not ${rows}.`);
    if (peaksMib.transform > CAP_MIB) throw new Error(`${name} held ${peaksMib.transform} MiB.`);
    return { name, seconds, 'transform MiB': peaksMib.transform, 'executor MiB': peaksMib.executor };
  } finally {
    clearInterval(sampler);
    up.kill();
    await closed;
    await rm(state, { recursive: true, force: true });
  }
}

const folder = await mkdtemp(join(tmpdir(), 'larder-bench-'));
try {
  const inputBytes = await makeInput(join(folder, 'input'));
  console.log(`${(inputBytes / 1e9).toFixed(2)} GB of Parquet in ${FILES} files, with a cap of ${CAP_MIB} MiB`);
  const results = [];
  for (const query of QUERIES) results.push(await measure(folder, query));
  console.table(results);
} finally {
  await rm(folder, { recursive: true });
}
