import { hash } from 'node:crypto';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { StorageLevelName } from '../../src/api/storage-level.ts';
import type { OpenedWrite, WriteRoutes } from '../../src/control/write-routes.ts';
import { DEFAULT_REGION } from '../../src/domain/catalog-plan.ts';
import { seededBytes } from '../../test/support/bytes.ts';
import { cacheCluster, type Larder } from '../../test/support/larder.ts';
import { interleave, printHeader, printRatio, printRatioHeader, printRow, seconds, verdict } from '../rig/figures.ts';
import { larderWith, LONG, unpersist } from '../rig/larder.ts';
import { startWebDav } from '../rig/nginx.ts';
import { MIB, peakMib, run } from '../rig/processes.ts';
import { downloadSameAs, presigned } from '../rig/requests.ts';
import { declareWritten } from '../rig/writes.ts';

const ROUNDS = 5;
const FILE_BYTES = 64 * MIB;
const AT_ONCE = 4;
const UNSIGNED = 'UNSIGNED-PAYLOAD';

/** Seconds. */
interface Round {
  sent: number;
  /** Until the files would also survive a power loss. */
  kept: number;
}

/**
 * One copy on one executor, beside one nginx worker that takes WebDAV PUTs. In a round, four curls each send one file.
 * The target is for the uploads alone, which neither side syncs. Every file is then read back and compared.
 */
export async function uploads(): Promise<void> {
  // The memory tier holds a round beside the one before it, which stays until the commit.
  await using larder = await larderWith(cacheCluster('one', { memory: '1Gi' }));
  const bytes = seededBytes('upload', FILE_BYTES);
  const path = await larder.writeFile('upload.bin', bytes);
  const root = join(larder.dir, 'dav');
  await mkdir(root);
  await using nginx = await startWebDav(root);
  const keys = keysOf(AT_ONCE);

  const theirs = async (): Promise<Round> => {
    const sent = await seconds(() => Promise.all(keys.map((key) => put(path, `${nginx.endpoint}/${key}`))));
    const synced = await seconds(() => run('sync', [...keys.map((key) => join(root, key)), root]));
    for (const key of keys) {
      await downloadSameAs(`${nginx.endpoint}/${key}`, path);
      await rm(join(root, key));
    }
    return { sent, kept: sent + synced };
  };
  const cases: [string, StorageLevelName, string][] = [
    ['to memory', 'MEMORY_AND_DISK', UNSIGNED],
    ['to disk', 'DISK_ONLY', UNSIGNED],
    ['to memory, with a signed SHA-256', 'MEMORY_AND_DISK', hash('sha256', bytes)],
  ];

  printRatioHeader();
  for (const [work, storageLevel, payloadHash] of cases) {
    const routes = await declareWritten(larder, 'uploads', { cluster: 'one', storageLevel });
    const ours = (): Promise<Round> => writeAndCheck(larder, routes, { path, keys, payloadHash });
    const [, ...pairs] = await interleave(1 + ROUNDS, ours, theirs);
    const rates = (until: keyof Round): [number, number][] =>
      pairs.map((pair) => pair.map((round) => (AT_ONCE * FILE_BYTES) / round[until] / 1e9) as [number, number]);
    const target = payloadHash === UNSIGNED ? { atLeast: 0.5 } : undefined;
    printRatio(`64 MiB uploads ${work}`, "nginx's WebDAV PUT", 'GB/s', rates('sent'), target);
    printRatio(`64 MiB uploads ${work}, and the commit`, 'the same, and `sync`', 'GB/s', rates('kept'));
    await unpersist(larder, 'uploads');
  }
}

/** The peak memory of executors of the default size, while every upload of a write is under way at once. */
export async function uploadMemory(): Promise<void> {
  printHeader('uploads at once', 'copies', 'seconds, with the commit', "highest executor's peak, MiB", 'target');
  for (const [count, mib, copies] of [
    [64, 64, 1],
    [4, 1024, 1],
    [32, 64, 2],
  ] as const) {
    await using larder = await larderWith(cacheCluster('all', { replicas: copies }));
    const bytes = seededBytes('upload', mib * MIB);
    const path = await larder.writeFile('upload.bin', bytes);
    const routes = await declareWritten(larder, 'uploads', { cluster: 'all', replication: copies });
    const before = await larder.executors('all');
    const { kept } = await writeAndCheck(larder, routes, {
      path,
      keys: keysOf(count),
      payloadHash: hash('sha256', bytes),
    });
    // An executor that had died would have no such process any more, and fail this.
    const peak = Math.max(...before.map(({ pid }) => peakMib(pid)));
    printRow(`${count} of ${mib} MiB`, copies, kept, peak, verdict(peak, { atMost: 256 }, ''));
  }
}

function keysOf(count: number): string[] {
  return Array.from({ length: count }, (_, at) => `file-${at}`);
}

async function writeAndCheck(
  larder: Larder,
  routes: WriteRoutes,
  { path, keys, payloadHash }: { path: string; keys: string[]; payloadHash: string },
): Promise<Round> {
  const write = await routes.open(false, LONG);
  const folder = `${write.endpoint}/${write.url.replace('s3://', '')}`;
  const sent = await seconds(() =>
    Promise.all(keys.map((key) => put(path, folder + key, signing(write, payloadHash)))),
  );
  const committed = await seconds(() => routes.commit(write.id, LONG));
  for (const key of keys) await downloadSameAs(await presigned(larder, 'uploads', key), path);
  return { sent, kept: sent + committed };
}

function signing({ accessKeyId, secretAccessKey }: OpenedWrite, payloadHash: string): string[] {
  const key = ['--aws-sigv4', `aws:amz:${DEFAULT_REGION}:s3`, '--user', `${accessKeyId}:${secretAccessKey}`];
  return [...key, '--header', `x-amz-content-sha256: ${payloadHash}`];
}

/** As an S3 client does, it tries again when it is told to slow down. */
function put(path: string, url: string, flags: string[] = []): Promise<string> {
  return run('curl', ['-fsS', '--retry', '8', '--upload-file', path, ...flags, url]);
}
