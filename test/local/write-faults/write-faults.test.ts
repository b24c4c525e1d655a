// Each fault strikes once, while seven datasets stand at the seven steps of a write. SEED replays another run.
import { rm } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, it, vi } from 'vitest';
import { seededBytes } from '../../support/bytes.ts';
import { eventually, WAIT } from '../../support/eventually.ts';
import { cacheCluster, dataset, type Executor, type Larder, startLarder } from '../../support/larder.ts';
import { abort, writeFiles, writerOf } from '../../support/writes.ts';
import { contentOf, type Step, STEPS, Trial, untilStaged } from './trial.ts';

vi.setConfig({ testTimeout: 180_000 });

const SEED = process.env.SEED ?? '1';
const LEVELS = ['MEMORY_AND_DISK_2', 'DISK_ONLY_2', 'MEMORY_ONLY_2'] as const;
const [OWNER, OTHER] = [0, 1];

const nameOf = (step: Step): string => step.replace(' ', '-');
const random = (what: string, below: number): number => seededBytes(`${SEED} ${what}`, 4).readUInt32LE() % below;
const moment = (): PromiseWithResolvers<undefined> => Promise.withResolvers();

let larder: Larder;
/** The keys that each dataset has now. */
const current = new Map<Step, string[]>();

beforeAll(async () => {
  larder = await startLarder({ manifests: [cacheCluster('shared', { replicas: 3, memory: '128Mi' })] });
  await larder.waitForCluster('shared');
  await declare((step) => LEVELS[random(step, LEVELS.length)]);
  for (const step of STEPS) {
    await writeFiles(await writerOf(larder, nameOf(step)), { first: contentOf('first') });
    current.set(step, ['first']);
  }
});
afterAll(() => larder.stop());

function declare(levelOf: (step: Step) => (typeof LEVELS)[number] | undefined): Promise<void> {
  const spec = { source: { written: {} }, cluster: 'shared' };
  return larder.apply(...STEPS.map((step) => dataset(nameOf(step), { ...spec, storageLevel: levelOf(step) })));
}

/** Two copies survive one fault, so each fault starts from a cluster that has recovered from the last. */
async function untilRecovered(): Promise<Executor[]> {
  await eventually(async () => {
    const reports = await larder.reports('shared');
    expect(reports.filter(({ ready }) => ready)).toHaveLength(3);
    for (const { metadata, status } of await larder.datasets()) {
      const held = reports.flatMap(({ datasets }) => datasets.filter(({ uid }) => uid === metadata.uid));
      const bytes = held.reduce((sum, each) => sum + Math.max(each.memoryBytes, each.diskBytes), 0);
      expect([metadata.name, bytes]).toEqual([metadata.name, 2 * (status?.sizeBytes ?? NaN)]);
    }
  });
  for (const step of STEPS) await larder.waitFor(nameOf(step), 'Replicated');
  return larder.executors('shared');
}

type Fault = (victim: Executor, all: Executor[]) => Promise<void> | void;

function kill({ pid, redisPid }: Executor): void {
  for (const each of [pid, redisPid]) process.kill(each, 'SIGKILL');
}
const empty: Fault = async (victim) => {
  kill(victim);
  await rm(victim.dataDir, { recursive: true, force: true, maxRetries: 10 });
};
const freeze: Fault = ({ pid }) => {
  process.kill(pid, 'SIGSTOP');
  setTimeout(() => process.kill(pid, 'SIGCONT'), 5000);
};

/** Returns the steps whose writes were committed. */
async function strike(label: string, victim: number, fault: Fault): Promise<Step[]> {
  const executors = await untilRecovered();
  const [frozen, staged, racing, struck] = [moment(), moment(), moment(), moment()];
  const waiting = new Set<Step>();
  const trialAt = async (step: Step): Promise<Trial> => {
    const heldBack = step === 'staged' || step === 'committing';
    const at = async (reached: Step | 'before commit'): Promise<void> => {
      if (reached === 'before commit' && heldBack) {
        waiting.add(step);
        await (step === 'staged' ? frozen.promise : racing.promise);
      } else if (reached === step) {
        waiting.add(step);
        if (step === 'staged') staged.resolve(undefined);
        await struck.promise;
      }
    };
    return new Trial({
      larder,
      executors,
      writer: await writerOf(larder, nameOf(step), executors[OWNER]?.endpoint),
      via: executors[random(`${label} ${step} via`, 3)]?.endpoint ?? '',
      append: random(`${label} ${step} append`, 3) === 0,
      before: current.get(step) ?? [],
      prefix: `${label.replaceAll(/\W+/g, '-')}/`,
      at,
    });
  };
  const trials = await Promise.all(STEPS.map(trialAt));
  const readers = new AbortController();
  const watching = trials.map((trial) => trial.watch(readers.signal));
  const outcomes = Promise.all(trials.map((trial) => trial.run()));

  await Promise.race([outcomes, eventually(() => waiting.size === STEPS.length)]);
  const operator = larder.up.pid;
  // With the operator frozen, a commit gets as far as being staged.
  process.kill(operator, 'SIGSTOP');
  frozen.resolve(undefined);
  await staged.promise;
  racing.resolve(undefined);
  await sleep(random(`${label} delay`, 40));
  await fault(executors[victim] as Executor, executors);
  if (larder.up.pid === operator) process.kill(operator, 'SIGCONT');
  struck.resolve(undefined);

  const answers = await outcomes;
  for (const [index, step] of STEPS.entries()) current.set(step, (await trials[index]?.verify()) ?? []);
  readers.abort();
  await Promise.all(watching);
  return STEPS.filter((_, index) => answers[index]?.status === 200);
}

it.each([
  ['killed', kill],
  ['emptied', empty],
])('when the owner of a write is %s, an answered commit stays, and an open write ends whole', async (name, fault) => {
  const committed = await strike(`owner ${name}`, OWNER, fault);
  expect(committed.filter((step) => step !== 'staged' && step !== 'committing')).toEqual(['answered']);
});

it.each([
  ['its owner is frozen', OWNER, freeze],
  ['another executor is frozen', OTHER, freeze],
  ['another executor is killed', OTHER, kill],
  ['another executor is emptied', OTHER, empty],
])('a write at any step is committed once when %s', async (name, victim, fault) => {
  expect(await strike(name, victim, fault)).toEqual(STEPS);
});

it('at a level with a disk, an answered commit survives the killing of the operator and every executor', async () => {
  await declare((step) => LEVELS[random(step, 2)]);
  const committed = await strike('all killed', OWNER, async (_, all) => {
    all.forEach(kill);
    await larder.restart('SIGKILL');
  });
  expect(committed.filter((step) => step !== 'staged' && step !== 'committing')).toEqual(['answered']);
});

it.each(['while its program runs', 'during its commit'])(
  'a writer that is killed %s leaves a whole snapshot',
  async (when) => {
    const [executors, before] = [await untilRecovered(), await larder.keys('opened')];
    const key = when.replaceAll(' ', '-');
    await larder.writeFile(key, contentOf(key));
    const script = `curl -fsS --aws-sigv4 "aws:amz:$AWS_REGION:s3" --user "$AWS_ACCESS_KEY_ID:$AWS_SECRET_ACCESS_KEY" \\
    -H "x-amz-content-sha256: UNSIGNED-PAYLOAD" -X PUT --data-binary @${key} "$AWS_ENDPOINT_URL/\${LARDER_OUTPUT#s3://}${key}" &&
    echo "sent to $LARDER_OUTPUT" && until [ -e ${key}.go ]; do sleep 0.1; done`;
    const writer = larder.spawn(['write', 'opened', '--append', '--', 'sh', '-c', script]);
    const [, id = ''] = await writer.waitForOutput(/sent to s3:\/\/larder-write-(\w+)/);
    if (when === 'during its commit') {
      process.kill(larder.up.pid, 'SIGSTOP');
      await larder.writeFile(`${key}.go`, '');
      await untilStaged(executors, id);
    }
    process.kill(writer.pid, 'SIGKILL');
    process.kill(larder.up.pid, 'SIGCONT');
    await larder.writeFile(`${key}.go`, '');
    await writer.ended;

    const committed = when === 'during its commit';
    await expect.poll(() => larder.keys('opened'), WAIT).toEqual(committed ? [...before, key].sort() : before);
    if (committed) expect((await larder.read('opened', key)).equals(contentOf(key))).toBe(true);
    else expect((await abort(await writerOf(larder, 'opened'), id)).status).toBe(204);
    await untilRecovered();
    expect(await larder.keys('opened')).toHaveLength(before.length + Number(committed));
  },
);
