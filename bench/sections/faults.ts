import { eventually } from '../../test/support/eventually.ts';
import { seededBytes } from '../../test/support/bytes.ts';
import { cacheCluster } from '../../test/support/larder.ts';
import {
  interleave,
  median,
  printHeader,
  printRatio,
  printRatioHeader,
  printRow,
  seconds,
  verdict,
} from '../rig/figures.ts';
import { larderWith, LONG, persist } from '../rig/larder.ts';
import { MIB } from '../rig/processes.ts';
import { check, getOf, signed } from '../rig/requests.ts';
import { wrk } from '../rig/wrk.ts';

/** What a repair, and a frozen peer, cost the readers of a healthy executor. */
export async function faults(): Promise<void> {
  await using larder = await larderWith(cacheCluster('trio', { replicas: 3, memory: '1Gi' }));
  const bytes = seededBytes('repair', 16 * MIB);
  for (let at = 0; at < 64; at++) await larder.writeFile(`table/file-${at}`, bytes);
  await persist(larder, 'table', { cluster: 'trio', storageLevel: 'MEMORY_ONLY_2' });
  const { endpoint } = await larder.executor('trio', 0);
  const ranges = Array.from({ length: 64 }, (_, at) => getOf('table', `file-${at}`, bytes, at * 100_003, 64 * 1024));
  const requests = await signed(larder, 'table', endpoint, ranges);
  const repaired = async (): Promise<number> => (await larder.metrics('trio', 1)).sum('larder_repair_bytes_total');
  const whole = (): Promise<unknown> => larder.waitFor('table', 'Replicated', LONG);
  const p99Ms = async (): Promise<number> => (await wrk(endpoint, requests, 4, 3)).p99Ms;

  const duringRepair = async (): Promise<number> => {
    const before = await repaired();
    process.kill((await larder.executor('trio', 1)).redisPid, 'SIGKILL');
    await eventually(async () => (await repaired()) > before);
    const figure = await p99Ms();
    await larder.waitFor('table', 'Replicated', { status: 'False', timeoutMs: 100 });
    await whole();
    return figure;
  };
  await whole();
  await p99Ms();
  printRatioHeader();
  printRatio('p99 of 64 KiB reads during a repair', 'at rest', 'ms', await interleave(3, duringRepair, p99Ms), {
    atMost: 3,
  });

  const [slowest, noticed]: [number[], number[]] = [[], []];
  for (let round = 0; round < 3; round++) {
    const { pid } = await larder.executor('trio', 1);
    process.kill(pid, 'SIGSTOP');
    const noticing = seconds(() => larder.waitFor('table', 'Replicated', { status: 'False' }));
    slowest.push(
      Math.max(...(await Promise.all(requests.map((request) => seconds(() => check(endpoint, [request])))))),
    );
    noticed.push(await noticing);
    process.kill(pid, 'SIGCONT');
    await whole();
  }
  printHeader('with one of three executors frozen', 'seconds', 'target');
  printRow(
    'the slowest of 64 reads at once through another',
    median(slowest),
    verdict(median(slowest), { atMost: 1 }, ' s'),
  );
  printRow('until `Replicated` is false', median(noticed), verdict(median(noticed), { atMost: 10 }, ' s'));
}
