import { once } from 'node:events';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { openLocalRuntime } from '../../src/local/client.ts';
import { seededBytes } from '../support/bytes.ts';
import { dataset, type Larder, startLarder, toYaml, WAIT } from '../support/larder.ts';
import { descendantsOf, stillAlive } from '../support/larder/processes.ts';
import { type Origin, startOrigin } from '../support/origin.ts';

/** Dots, and as long as a bucket's name can be. */
const NAME = 'events.2025.'.padEnd(63, 'x');
const BYTES = seededBytes('events', 100_000);

let larder: Larder;
let origin: Origin;

beforeAll(async () => {
  origin = await startOrigin();
  origin.put('a.bin', BYTES);
  // Far deeper than the path of a unix socket can be.
  larder = await startLarder({ filenames: [], stateDir: `${'a folder with a long name/'.repeat(8)}state` });
});
afterAll(() => Promise.all([larder.stop(), origin.close()]));

describe('larder up, from its first start to its last', () => {
  it('starts empty, and gives a dataset that is persisted into it a cluster of its own', async () => {
    const runtime = await openLocalRuntime(larder.stateDir);
    expect(await runtime.datasets()).toEqual([]);
    const source = { s3: origin.s3() };
    await expect(runtime.apply(dataset(NAME, { source, replication: 40 }))).rejects.toThrow('spec.replication');
    await runtime.apply(dataset(NAME, { source, materialization: 'Eager' }));

    const { metadata, status } = await larder.waitFor(NAME, 'Ready');
    expect(status?.endpoint).toBe(`http://127.0.0.1:${larder.port}`);
    expect((await larder.cluster(NAME)).metadata.ownerReferences).toMatchObject([{ uid: metadata.uid }]);
    expect(await larder.read(NAME, 'a.bin')).toEqual(BYTES);
  });

  it('keeps the files that hold keys to their owner', async () => {
    const { catalogPath, redisSocket } = await larder.executor(NAME, 0);
    const files = ['state.json', `secrets/default/${NAME}-larder.env`].map((path) => join(larder.stateDir, path));
    const modes = [...files, catalogPath, larder.stateDir, dirname(redisSocket)].map(
      (path) => statSync(path).mode & 0o777,
    );
    expect(modes).toEqual([0o600, 0o600, 0o600, 0o700, 0o700]);
  });

  it('spills on Ctrl-C, and comes back with the same UID, key, port and blocks', async () => {
    const identity = async (): Promise<unknown> => [(await larder.dataset(NAME)).metadata, await larder.access(NAME)];
    const [before, processes, { bytes }] = [await identity(), descendantsOf(larder.up.pid), origin.traffic()];
    expect(await larder.halt('SIGINT')).toMatchObject({ code: 0, stderr: '' });
    expect(stillAlive(processes)).toEqual([]);

    await larder.start();
    await larder.waitFor(NAME, 'Ready');
    expect(await identity()).toEqual(before);
    expect(await larder.read(NAME, 'a.bin')).toEqual(BYTES);
    expect(origin.traffic().bytes).toBe(bytes);
  });

  it('restarts a killed executor and a killed Redis at the same endpoint', async () => {
    const before = await larder.executor(NAME, 0);
    process.kill(before.redisPid, 'SIGKILL');
    process.kill(before.pid, 'SIGKILL');
    await larder.up.waitForOutput(/warning: events\S+-larder-0: was killed by SIGKILL; restarting/);
    await expect.poll(() => larder.read(NAME, 'a.bin').then((read) => read.equals(BYTES)), WAIT).toBe(true);
    await larder.waitForCluster(NAME);
    const after = await larder.executor(NAME, 0);
    expect(after.endpoint).toBe(before.endpoint);
    expect(after.redisPid).not.toBe(before.redisPid);
  });

  it('leaves no process or socket behind when it is killed, not even a frozen executor', async () => {
    const { pid, redisSocket } = await larder.executor(NAME, 0);
    const processes = descendantsOf(larder.up.pid);
    expect(processes.map((each) => each.pid)).toContain(pid);
    process.kill(pid, 'SIGSTOP');
    await larder.halt('SIGKILL');
    await expect.poll(() => stillAlive(processes), WAIT).toEqual([]);
    expect(existsSync(dirname(redisSocket))).toBe(false);
    await expect(openLocalRuntime(larder.stateDir)).rejects.toThrow(/No larder up is running .* Start one with/);
  });

  it('refuses a bad manifest in one line, before it starts anything', async () => {
    await larder.writeFile('bad.yaml', toYaml([dataset('events', { source: { s3: origin.s3() }, replication: 0 })]));
    expect(await larder.run(['up', '-f', 'bad.yaml'])).toMatchObject({
      code: 1,
      stdout: '',
      stderr: 'error: bad.yaml:11: spec.replication: must be at least 1\n',
    });
  });

  it('refuses to start while another program has its port', async () => {
    const squatter = createServer().listen(larder.port, '127.0.0.1');
    onTestFinished(() => void squatter.close());
    await once(squatter, 'listening');
    const { code, stderr } = await larder.run(['up']);
    expect([code, stderr]).toEqual([1, expect.stringContaining(`Port ${larder.port} is in use`)]);
  });

  it('starts again after being killed, and unpersists a dataset with its cluster and folders', async () => {
    await larder.start();
    const runtime = await openLocalRuntime(larder.stateDir);
    await runtime.unpersist({ namespace: 'default', name: NAME });
    await larder.waitForDeletion(NAME);
    expect(await runtime.clusters()).toEqual([]);
    expect(readdirSync(join(larder.stateDir, 'clusters'))).toEqual([]);
  });
});
