import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { seededBytes } from '../../test/support/bytes.ts';
import { cacheCluster } from '../../test/support/larder.ts';
import { printHeader, printRow, seconds } from '../rig/figures.ts';
import { larderWith, LONG, persist } from '../rig/larder.ts';
import { peakMib } from '../rig/processes.ts';

/** Many files of 1 KiB on one executor. Times are in seconds. */
export async function files(): Promise<void> {
  printHeader(
    'files',
    'snapshot',
    'fill',
    'list over S3',
    'report, KiB',
    'stop and spill',
    'start',
    'files read again',
    "executor's peak, MiB",
  );
  for (const count of [10_000, 100_000]) {
    await using larder = await larderWith(cacheCluster('one'));
    const bytes = seededBytes('small', 1024);
    const keyOf = (at: number): string => `day=${Math.floor(at / 1000)}/part-${at}.parquet`;
    for (let at = 0; at < count; at++) {
      if (at % 1000 === 0) mkdirSync(join(larder.dir, 'many', `day=${at / 1000}`), { recursive: true });
      writeFileSync(join(larder.dir, 'many', keyOf(at)), bytes);
    }
    const isWhole = (): Promise<unknown> =>
      larder.waitUntil('many', ({ status }) => status?.partitions?.cached === count, LONG.timeoutMs);

    const snapshot = await seconds(() => persist(larder, 'many', { cluster: 'one', materialization: 'Lazy' }));
    const fill = await seconds(() => persist(larder, 'many', { cluster: 'one' }).then(isWhole));
    const list = await seconds(async () => {
      if ((await larder.keys('many')).length !== count) throw new Error('the listing is not whole');
    });
    const reportKib = JSON.stringify(await larder.reports('one')).length / 1024;
    const peak = peakMib((await larder.executor('one', 0)).pid);
    const stop = await seconds(() => larder.halt());
    const start = await seconds(() =>
      larder
        .start()
        .then(() => larder.waitForCluster('one', 'Ready', LONG))
        .then(isWhole),
    );
    if (!bytes.equals(await larder.read('many', keyOf(count - 1)))) throw new Error('wrong bytes after the restart');
    const reloaded = (await larder.metrics('one')).sum('larder_source_bytes_total') / bytes.length;
    printRow(
      count,
      snapshot,
      fill,
      list,
      reportKib,
      stop,
      start,
      reloaded,
      Math.max(peak, peakMib((await larder.executor('one', 0)).pid)),
    );
  }
}
