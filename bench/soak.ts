/**
 * Random faults under readers that check every byte: `npm run soak -- [MINUTES] [SEED]`.
 * Reads may fail while faults overlap. A wrong byte, or a cluster that does not heal, fails the run.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../src/domain/problem.ts';
import { cacheCluster } from '../test/support/larder.ts';
import { startOrigin } from '../test/support/origin.ts';
import { seededRandom } from '../test/support/simulation.ts';
import { printHeader, printRow } from './rig/figures.ts';
import { larderWith, LONG } from './rig/larder.ts';
import { faultsOf } from './soak/faults.ts';
import { Lake } from './soak/lake.ts';

const EXECUTORS = 3;
const READERS = 6;

process.env.AWS_EC2_METADATA_DISABLED = 'true';
const [minutes = 10, seed = 1] = process.argv.slice(2).map(Number);
await using larder = await larderWith(cacheCluster('soak', { replicas: EXECUTORS, memory: '16Mi', lostAfter: '3s' }));
await using stack = new AsyncDisposableStack();
const origin = stack.adopt(await startOrigin(), (started) => started.close());
const lake = new Lake(larder, origin, 'soak');
await lake.start(EXECUTORS);

const endsAt = performance.now() + minutes * 60_000;
const counts = { reads: 0, bytes: 0, failed: 0, wrong: 0 };
const injected = new Map<string, number>();

async function read(random: (below: number) => number): Promise<void> {
  while (performance.now() < endsAt) {
    const outcome = await lake.readSomething(random).catch(() => undefined);
    counts.reads++;
    counts.bytes += outcome?.bytes ?? 0;
    if (outcome?.wrong !== undefined) console.error(`wrong bytes (${++counts.wrong}): ${outcome.wrong}`);
    if (!outcome) counts.failed++;
    await sleep(outcome ? 5 : 250);
  }
}

async function disturb(random: (below: number) => number): Promise<void> {
  const faults = Object.entries(faultsOf(origin, lake, random));
  while (performance.now() < endsAt) {
    const [name = '', inject] = faults[random(faults.length)] ?? [];
    try {
      await inject?.(await larder.executor('soak', random(EXECUTORS)));
      injected.set(name, (injected.get(name) ?? 0) + 1);
    } catch (error) {
      console.error(`could not inject "${name}": ${messageOf(error)}`);
    }
    await sleep(500 + random(4000));
  }
}

await Promise.all([
  disturb(seededRandom(seed)),
  ...Array.from({ length: READERS }, (_, at) => read(seededRandom(seed * 100 + at))),
]);
printHeader('fault', 'times');
for (const [name, times] of [...injected].sort()) printRow(name, times);
printHeader('reads', 'GiB checked', 'failed (no retries)', 'with a wrong byte');
printRow(String(counts.reads), counts.bytes / 2 ** 30, String(counts.failed), String(counts.wrong));
await larder.waitForCluster('soak', 'Ready', LONG);
await lake.checkHealed();
console.log('\nThe cluster healed, and serves the latest version of every file.');
process.exitCode = counts.wrong === 0 ? 0 : 1;
