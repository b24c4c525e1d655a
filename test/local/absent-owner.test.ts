import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { DECISIONS_KEPT } from '../../src/api/writes.ts';
import { eventually } from '../support/eventually.ts';
import { cacheCluster, dataset, startLarder } from '../support/larder.ts';
import { TestWrite, writeFiles, writerOf } from '../support/writes.ts';

it('a commit that was ruled out stays so when its owner returns after the operator has forgotten it', async () => {
  const larder = await startLarder({
    manifests: [
      cacheCluster('pair', { replicas: 2, lostAfter: '2s' }),
      dataset('kept', { source: { written: {} }, cluster: 'pair' }),
    ],
  });
  onTestFinished(() => larder.stop());
  const writer = await writerOf(larder, 'kept');
  const snapshot = await writeFiles(writer, { a: 'kept' });
  const [owner, other] = [await larder.executor('pair', 0), await larder.executor('pair', 1)];
  const { uid } = (await larder.dataset('kept')).metadata;
  const late = await (await TestWrite.open(writer)).put({ a: 'late' });
  const crowd = await Promise.all(Array.from({ length: DECISIONS_KEPT - 1 }, () => TestWrite.open(writer)));

  // The owner freezes with a commit that the operator has not heard of.
  process.kill(larder.up.pid, 'SIGSTOP');
  late.commit().catch(() => undefined);
  await eventually(() => existsSync(join(other.dataDir, 'datasets', uid, `staged-${late.id}.json.gz`)));
  process.kill(owner.pid, 'SIGSTOP');
  process.kill(larder.up.pid, 'SIGCONT');
  try {
    expect((await late.via(other.endpoint).finish()).status).toBe(410);
    await Promise.all(crowd.map((write) => write.via(other.endpoint).finish()));
    const refused = await TestWrite.open({ ...writer, endpoint: other.endpoint });
    expect((await refused.finish({ ifSnapshot: null })).status).toBe(409);
    expect((await larder.dataset('kept')).status?.decided?.map(({ write }) => write)).not.toContain(late.id);
  } finally {
    process.kill(owner.pid, 'SIGCONT');
  }

  await eventually(async () => {
    const reports = (await larder.reports('pair')).flatMap(({ datasets }) => datasets);
    expect(reports.map(({ writes }) => writes?.open)).toEqual([[], []]);
  });
  expect((await larder.dataset('kept')).status?.commit?.snapshot).toBe(snapshot);
  expect(String(await larder.read('kept', 'a'))).toBe('kept');
});
