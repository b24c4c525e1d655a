import { afterEach, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { CLAIMS, CLUSTERS, PODS } from '../../src/kube/kinds.ts';
import { eventually, present } from './support/api.ts';
import { kubectl, machine } from './support/commands.ts';
import { cluster, dataset, SMALL, useNamespace } from './support/namespace.ts';
import { leader } from './support/operator.ts';
import { isReady, nodeOf, restartsOf } from './support/pods.ts';
import { Reader } from './support/reader.ts';
import { bytesSent, putFiles, useOrigin } from './support/source.ts';

const FILES = 12;

const origin = await useOrigin();
const files = putFiles(origin, 'data/', FILES, 2 ** 19);
const namespace = useNamespace('faults');
const eager = { materialization: 'Eager', cluster: 'pool' };

interface Victim {
  name: string;
  node: string;
  claimUid: string;
  /** Of too few copies, before the fault. The condition itself is mended too soon to be sure of seeing it. */
  warnings: number;
  /** Through an executor on another node, with no retries: not one read may fail. */
  survivor: Reader;
}

/** An executor that is alone on its node, and whose loss does not take the operator's leader along. */
async function chooseVictim(): Promise<Victim> {
  const executors = present((await namespace.get(CLUSTERS, 'pool')).status?.executors);
  const leaderNode = nodeOf(await leader());
  const isAlone = (node?: string): boolean => executors.filter((executor) => executor.node === node).length === 1;
  const candidates = executors.filter(({ node }) => isAlone(node));
  const { name, node = '' } = present(candidates.find((executor) => executor.node !== leaderNode) ?? candidates[0]);
  const { endpoint } = present(executors.find((executor) => executor.node !== node));
  const claimUid = await claimUidOf(name);
  return {
    name,
    node,
    claimUid,
    warnings: await countWarnings(),
    survivor: await Reader.of(namespace, 'data', { endpoint, maxAttempts: 1 }),
  };
}

async function countWarnings(): Promise<number> {
  return (await namespace.eventReasons('data')).filter((reason) => reason === 'UnderReplicated').length;
}

async function claimUidOf(executor: string): Promise<string> {
  return (await namespace.get(CLAIMS, `data-${executor}`)).metadata.uid;
}

async function expectHealthy(): Promise<void> {
  await eventually(async () => {
    await namespace.clusterIs('pool', 'Ready');
    expect((await namespace.executors('pool')).filter(isReady)).toHaveLength(3);
    await namespace.datasetIs('data', 'Ready', 'Materialized', 'Replicated');
  });
}

/** The loss is reported, and then made good on the two executors that are left. */
async function expectRepairWithout({ name, warnings }: Victim): Promise<void> {
  await eventually(async () => {
    const { status } = await namespace.get(CLUSTERS, 'pool');
    expect(status?.executors?.filter(({ ready }) => !ready).map((executor) => executor.name)).toEqual([name]);
  });
  await eventually(async () => expect(await countWarnings()).toBeGreaterThan(warnings));
  await namespace.datasetIs('data', 'Ready', 'Materialized', 'Replicated');
}

function expectNewVolume({ name, claimUid }: Victim): Promise<void> {
  return eventually(async () => expect(await claimUidOf(name)).not.toBe(claimUid));
}

beforeAll(() =>
  namespace.apply(
    cluster('pool', { ...SMALL, replicas: 3, lostAfter: '10s', replaceAfter: '1h' }),
    dataset('data', { ...eager, source: { s3: origin.s3('data/') }, storageLevel: 'MEMORY_AND_DISK_2' }),
  ),
);

beforeEach(async () => {
  await expectHealthy();
  origin.resetTraffic();
});

afterEach(() => expect(bytesSent(origin, 'data/'), 'bytes read from the source').toBe(0));

describe('with two copies and one fault, no read fails and the source is not read', () => {
  test('node cut off, then healed', async ({ onTestFinished }) => {
    const victim = await chooseVictim();
    onTestFinished(() => machine('heal', victim.node));
    await victim.survivor.throughout(files, async () => {
      await machine('cut', victim.node);
      await expectRepairWithout(victim);
      await eventually(async () => expect(isReady(await namespace.get(PODS, victim.name))).toBe(false));
      await machine('heal', victim.node);
      await expectHealthy();
    });
    expect(await claimUidOf(victim.name)).toBe(victim.claimUid);
  });

  test('node drained', async ({ onTestFinished }) => {
    const victim = await chooseVictim();
    onTestFinished(async () => {
      await kubectl('uncordon', victim.node);
    });
    await victim.survivor.throughout(files, async () => {
      await kubectl('drain', victim.node, '--delete-emptydir-data', '--pod-selector=app.kubernetes.io/name=larder');
      await namespace.datasetIs('data', 'Ready', 'Materialized', 'Replicated');
      const other = present((await namespace.executors('pool')).find(isReady));
      const drainAnother = kubectl(
        'drain',
        nodeOf(other),
        '--delete-emptydir-data',
        '--dry-run=server',
        '--timeout=2s',
        '--pod-selector=larder.dev/cluster=pool',
      );
      await expect(drainAnother).rejects.toThrow(/disruption budget/);
      await kubectl('uncordon', victim.node);
      await expectHealthy();
    });
    expect(await claimUidOf(victim.name)).toBe(victim.claimUid);
  });

  test('PVC deleted', async () => {
    const victim = await chooseVictim();
    await victim.survivor.throughout(files, async () => {
      await namespace.kubectl('delete', `pvc/data-${victim.name}`, '--wait=false');
      await expectNewVolume(victim);
      await expectHealthy();
    });
  });

  test('disk full', async () => {
    const { name, survivor } = await chooseVictim();
    const inVictim = (script: string): Promise<string> => namespace.kubectl('exec', name, '--', 'sh', '-c', script);
    const more = putFiles(origin, 'more/', FILES, 2 ** 19);
    await survivor.throughout(files, async () => {
      await expect(inVictim('cat /dev/zero >/data/ballast')).rejects.toThrow(/No space left/);
      await namespace.apply(
        dataset('more', { ...eager, source: { s3: origin.s3('more/') }, storageLevel: 'DISK_ONLY_2' }),
      );
      await namespace.datasetIs('more', 'Ready');
      for (const { endpoint } of present((await namespace.get(CLUSTERS, 'pool')).status?.executors)) {
        await (await Reader.of(namespace, 'more', { endpoint, maxAttempts: 1 })).scan(more);
      }
      await inVictim('rm /data/ballast');
      await namespace.datasetIs('more', 'Materialized', 'Replicated');
    });
    expect(restartsOf([await namespace.get(PODS, name)])).toBe(0);
    await namespace.kubectl('delete', 'pds/more');
  });

  test('node powered off', async ({ onTestFinished }) => {
    const victim = await chooseVictim();
    onTestFinished(async () => {
      await machine('start', victim.node);
      await kubectl('wait', '--for=condition=Ready', `node/${victim.node}`, '--timeout=120s');
    });
    await victim.survivor.throughout(files, async () => {
      await machine('stop', victim.node);
      await expectRepairWithout(victim);
      await namespace.change('ccl/pool', { replaceAfter: '1s' });
      await expectNewVolume(victim);
      await expectHealthy();
    });
    expect(nodeOf(await namespace.get(PODS, victim.name))).not.toBe(victim.node);
    expect(await namespace.eventReasons('pool')).toContain('ExecutorReplaced');
  });
});
