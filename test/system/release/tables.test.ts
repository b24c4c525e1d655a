import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { add, lines, logKey, metaData, PROTOCOL } from '../../support/delta-log.ts';
import { cacheCluster, dataset, startLarder, WAIT } from '../../support/larder.ts';
import { startOrigin } from '../../support/origin.ts';
import { buildRelease } from '../../support/release.ts';

/** Which executor leads a dataset follows from its random UID. With this many, both builds most likely lead one. */
const NAMES = ['a', 'b', 'c', 'd', 'e', 'f'].map((letter) => `table-${letter}`);
const FILES = Array.from({ length: 12 }, (_, index) => `${index}.parquet`);

test("an executor of the release finishes a table's fill, and serves it, beside one that knows tables", async () => {
  const [release, origin] = await Promise.all([buildRelease(), startOrigin()]);
  const upgraded = await mkdtemp(join(tmpdir(), 'larder-upgraded-'));
  const larder = await startLarder({
    manifests: [cacheCluster('pair', { replicas: 2, memory: '64Mi' })],
    env: {
      NODE_OPTIONS: `--import=${new URL('switch-build.ts', import.meta.url).href}`,
      RELEASED_LARDER: release.program[1],
      UPGRADED: upgraded,
    },
  });
  onTestFinished(async () => {
    await Promise.all([larder.stop(), origin.close()]);
    await rm(upgraded, { recursive: true });
  });
  const { name, pid } = await larder.executor('pair', 0);
  await writeFile(join(upgraded, name), '');
  process.kill(pid, 'SIGKILL');
  const knowsTables = async (): Promise<boolean[]> =>
    (await larder.reports('pair'))
      .filter(({ ready }) => ready)
      .map(({ protocol }) => protocol !== undefined)
      .sort();
  await expect.poll(knowsTables, WAIT).toEqual([false, true]);

  for (const key of FILES) origin.put(`table/${key}`, key);
  origin.put(`table/${logKey(0)}`, lines(PROTOCOL, metaData({ id: 'long' }), add('0.parquet')));
  await larder.apply(...NAMES.map((each) => dataset(each, { source: { s3: origin.s3('table/') }, cluster: 'pair' })));
  for (const each of NAMES) {
    await larder.request(each, 'fill');
    await larder.waitFor(each, 'Materialized');
    for (const executor of [0, 1]) expect(String(await larder.read(each, '7.parquet', executor))).toBe('7.parquet');
  }
});
