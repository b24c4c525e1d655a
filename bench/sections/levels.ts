import type { StorageLevelName } from '../../src/api/storage-level.ts';
import { cacheCluster } from '../../test/support/larder.ts';
import { printHeader, printRow, seconds } from '../rig/figures.ts';
import { larderWith, persist, unpersist } from '../rig/larder.ts';
import { lineitem } from '../rig/lineitem.ts';
import { cpuSeconds, MIB } from '../rig/processes.ts';
import { downloadSameAs, presigned } from '../rig/requests.ts';

/** The others are these with more copies, or under another name. */
const LEVELS: StorageLevelName[] = [
  'NONE',
  'MEMORY_ONLY',
  'MEMORY_ONLY_SER',
  'MEMORY_AND_DISK',
  'MEMORY_AND_DISK_SER',
  'DISK_ONLY',
];
const SCANS = 3;

/** Space and CPU for the same uncompressed Parquet files. CPU is the executor's and its Redis's together. */
export async function levels(): Promise<void> {
  await using larder = await larderWith(cacheCluster('one', { memory: '1Gi' }));
  const files = [...(await lineitem('UNCOMPRESSED'))];
  const paths = await Promise.all(files.map(([name, bytes]) => larder.writeFile(`table/${name}`, bytes)));
  const gib = files.reduce((sum, [, { length }]) => sum + length, 0) / 1024 / MIB;
  const { pid, redisPid } = await larder.executor('one', 0);
  const cpuOf = async (work: () => Promise<unknown>): Promise<number> => {
    const before = cpuSeconds(pid, redisPid);
    await work();
    return (cpuSeconds(pid, redisPid) - before) / gib;
  };

  printHeader(
    `level (${Math.round(gib * 1024)} MiB)`,
    'memory, MiB',
    'disk, MiB',
    'CPU s a GiB loaded',
    'CPU s a GiB read',
    'one reader, MiB/s',
  );
  for (const storageLevel of LEVELS) {
    const loading = await cpuOf(() => persist(larder, 'table', { cluster: 'one', storageLevel }));
    const urls = await Promise.all(files.map(([name]) => presigned(larder, 'table', name)));
    const scan = async (): Promise<void> => {
      for (let round = 0; round < SCANS; round++)
        for (const [at, url] of urls.entries()) await downloadSameAs(url, paths[at] ?? '');
    };
    let took = NaN;
    const reading = await cpuOf(async () => (took = await seconds(scan)));
    const { memoryBytes = NaN, diskBytes = NaN } = (await larder.dataset('table')).status ?? {};
    printRow(
      `\`${storageLevel}\``,
      memoryBytes / MIB,
      diskBytes / MIB,
      loading,
      reading / SCANS,
      (SCANS * gib * 1024) / took,
    );
    await unpersist(larder, 'table');
  }
}
