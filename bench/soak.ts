/**
 * `npm run soak -- [MINUTES] [SEED] [COMMIT]` runs three checks side by side, on this checkout or on a build of COMMIT.
 *
 * - Random faults under readers that check every byte. Reads may fail while faults overlap. A wrong byte, or a cluster
 *   that does not heal, fails the run.
 * - Under the same faults, a writer that replaces and appends. A listing or a file that is not of one whole commit, a
 *   commit that is undone or made twice, or a loss that the faults do not explain, fails the run.
 * - Source files that change under pyarrow and Polars. Rows that are neither the old version nor the new fail the run.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../src/domain/problem.ts';
import { installClients } from '../test/clients/install.ts';
import { cacheCluster, startLarder } from '../test/support/larder.ts';
import { startOrigin } from '../test/support/origin.ts';
import { buildRelease } from '../test/support/release.ts';
import { seededRandom } from '../test/support/simulation.ts';
import { printHeader, printRow } from './rig/figures.ts';
import { LONG } from './rig/larder.ts';
import { FaultLog } from './soak/fault-log.ts';
import { faultsOf } from './soak/faults.ts';
import { Lake } from './soak/lake.ts';
import { MovingSource, type Trial, VERDICTS } from './soak/moving-source.ts';
import { PythonReader } from './soak/python-reader.ts';
import { CHANGES, makeVersions } from './soak/versions.ts';
import { WrittenDataset } from './soak/written-dataset.ts';

const EXECUTORS = 3;
const READERS = 6;
/** The cluster that meets no faults. */
const CALM = { name: 'calm', executors: 2 };
/** A trial mostly waits, for its dataset or for the source to settle. */
const TRIALS_AT_ONCE = 3;

process.env.AWS_EC2_METADATA_DISABLED = 'true';
const [minutes = 10, seed = 1] = process.argv.slice(2, 4).map(Number);
const commit = process.argv[4];
if (!(minutes > 0 && Number.isInteger(seed))) throw new Error('Usage: npm run soak -- [MINUTES] [SEED] [COMMIT]');

const clients = await installClients();
await using stack = new AsyncDisposableStack();
const larder = stack.adopt(
  await startLarder({
    program: commit === undefined ? undefined : (await buildRelease(commit)).program,
    manifests: [
      cacheCluster('soak', { replicas: EXECUTORS, memory: '16Mi', lostAfter: '3s' }),
      cacheCluster(CALM.name, { replicas: CALM.executors, memory: '16Mi' }),
    ],
  }),
  (started) => started.stop(),
);
for (const name of ['soak', CALM.name]) await larder.waitForCluster(name);
const origin = stack.adopt(await startOrigin(), (started) => started.close());
const lake = new Lake(larder, origin, 'soak');
await lake.start(EXECUTORS);
const faultLog = new FaultLog();
// A build of an earlier commit may have no writes.
const written = /^ +write /m.test((await larder.run(['--help'])).stdout)
  ? new WrittenDataset(larder, faultLog)
  : undefined;
if (!written && commit === undefined) throw new Error('`larder --help` does not list `write`.');
await written?.start('soak', seededRandom(seed * 100 + 50));

const startPython = (): PythonReader => new PythonReader({ ...clients.env, POLARS_TEMP_DIR: `${larder.dir}/polars` });
const calmOrigin = stack.adopt(await startOrigin({ delayMs: 20 }), (started) => started.close());
const moving = new MovingSource(larder, calmOrigin, CALM, await makeVersions(larder, stack.use(startPython())));

const endsAt = performance.now() + minutes * 60_000;
const counts = { reads: 0, bytes: 0, outdated: 0, failed: 0, wrong: 0 };
const injected = new Map<string, number>();
const trials: Trial[] = [];

async function read(random: (below: number) => number): Promise<void> {
  while (performance.now() < endsAt) {
    const outcome = await lake.readSomething(random).catch((error: unknown) => {
      counts[(error as Error).name === 'PreconditionFailed' ? 'outdated' : 'failed']++;
    });
    counts.reads++;
    counts.bytes += outcome?.bytes ?? 0;
    if (outcome?.wrong !== undefined) console.error(`wrong bytes (${++counts.wrong}): ${outcome.wrong}`);
    await sleep(outcome ? 5 : 250);
  }
}

async function disturb(random: (below: number) => number): Promise<void> {
  const faults = Object.entries(faultsOf(origin, lake, random));
  while (performance.now() < endsAt) {
    const [name = '', inject] = faults[random(faults.length)] ?? [];
    try {
      const index = random(EXECUTORS);
      const victim = await larder.executor('soak', index);
      await faultLog.record(name, index, () => inject?.(victim));
      injected.set(name, (injected.get(name) ?? 0) + 1);
    } catch (error) {
      console.error(`could not inject "${name}": ${messageOf(error)}`);
    }
    await sleep(500 + random(4000));
  }
}

async function changeSources(random: (below: number) => number): Promise<void> {
  using python = startPython();
  while (performance.now() < endsAt) {
    const trial = await moving.trial(python, random);
    trials.push(trial);
    if (trial.wrong !== undefined) console.error(`wrong rows: ${trial.wrong}`);
  }
}

async function write(dataset: WrittenDataset): Promise<void> {
  const steps = ['write', 'read', 'read', 'watchStatus'] as const;
  await Promise.all(
    steps.map(async (step, at) => {
      const random = seededRandom(seed * 100 + 51 + at);
      while (performance.now() < endsAt) await dataset[step](random);
    }),
  );
}

await Promise.all([
  written && write(written),
  disturb(seededRandom(seed)),
  ...Array.from({ length: READERS }, (_, at) => read(seededRandom(seed * 100 + at))),
  ...Array.from({ length: TRIALS_AT_ONCE }, (_, at) => changeSources(seededRandom(seed * 100 + READERS + at))),
]);
printHeader('fault', 'times');
for (const [name, times] of [...injected].sort()) printRow(name, times);
printHeader(
  'reads',
  'GiB checked',
  'told of a changed file (412)',
  'failed otherwise (no retries)',
  'with a wrong byte',
);
printRow(String(counts.reads), counts.bytes / 2 ** 30, ...[counts.outdated, counts.failed, counts.wrong].map(String));
printHeader('under pyarrow or Polars, a file was', ...VERDICTS.map((verdict) => `got ${verdict}`));
for (const change of CHANGES) {
  const verdicts = trials.filter((trial) => trial.change === change).map(({ verdict }) => verdict);
  printRow(change, ...VERDICTS.map((verdict) => verdicts.filter((each) => each === verdict).length));
}
await larder.waitForCluster('soak', 'Ready', LONG);
await lake.checkHealed();
await written?.checkHealed(seededRandom(seed));
written?.print();
console.log('\nThe cluster healed, and serves the latest version of every file.');
const wrongTrials = trials.filter(({ wrong }) => wrong !== undefined).length;
console.log(`${counts.wrong} reads had a wrong byte, and ${wrongTrials} of ${trials.length} trials had wrong rows.`);
process.exitCode = counts.wrong + wrongTrials + (written?.wrongs ?? 0) === 0 ? 0 : 1;
