import { seededBytes } from '../../test/support/bytes.ts';
import { cacheCluster, type Larder } from '../../test/support/larder.ts';
import { interleave, printRatio, printRatioHeader, type Target } from '../rig/figures.ts';
import { larderWith, persist } from '../rig/larder.ts';
import { startNginx } from '../rig/nginx.ts';
import { MIB } from '../rig/processes.ts';
import { check, getOf, type Request, signed } from '../rig/requests.ts';
import { type Rate, wrk } from '../rig/wrk.ts';

const ROUNDS = 5;
const RANGE_BYTES = 64 * 1024;

interface Side {
  /** The best of these counts. */
  endpoints: string[];
  requests: Request[];
}

/** Warm reads, beside nginx on the same files. */
export async function serving(): Promise<void> {
  await using larder = await larderWith(cacheCluster('one'), cacheCluster('pair', { replicas: 2 }));
  const large = await writeFiles(larder, 'large', 4, 64 * MIB);
  const small = await writeFiles(larder, 'small', 256, 4096);
  const ranges = large.flatMap(({ path, body }) =>
    Array.from({ length: 64 }, (_, at) => ({ ...getOf('', '', body, at * 1_000_003, RANGE_BYTES), path })),
  );
  await using nginx = await startNginx(larder.dir);
  await persist(larder, 'large', { cluster: 'one', storageLevel: 'MEMORY_ONLY' });
  await persist(larder, 'small', { cluster: 'one', storageLevel: 'MEMORY_ONLY', access: 'Anonymous' });
  await persist(larder, 'disk', { source: { volume: { path: 'large' } }, cluster: 'one', storageLevel: 'DISK_ONLY' });
  await persist(larder, 'far', { source: { volume: { path: 'large' } }, cluster: 'pair', storageLevel: 'MEMORY_ONLY' });

  const ours = async (bucket: string, requests: Request[], endpoint?: string): Promise<Side> => {
    const via = endpoint ?? (await larder.access(bucket)).endpoint;
    const moved = requests.map((request) => ({ ...request, path: request.path.replace(/^\/\w+/, `/${bucket}`) }));
    return { endpoints: [via], requests: await signed(larder, bucket, via, moved) };
  };
  const theirs = (requests: Request[], endpoints = nginx.direct): Side => ({ endpoints, requests });
  const far = await heldElsewhere(larder, large);

  printRatioHeader();
  await bulk('64 MiB objects from memory', 'nginx', await ours('large', large), theirs(large), { atLeast: 0.8 });
  await bulk('64 MiB objects from disk', 'nginx', await ours('disk', large), theirs(large), { atLeast: 0.6 });
  const proxied = theirs(far.requests, nginx.proxied);
  await bulk(
    '64 MiB objects through a peer',
    'nginx proxying nginx',
    await ours('far', far.requests, far.endpoint),
    proxied,
    { atLeast: 0.6 },
  );
  await brief('4 KiB objects', 'nginx', await ours('small', small), theirs(small), { atLeast: 0.5 });
  await brief('64 KiB ranges', 'nginx', await ours('large', ranges), theirs(ranges), { atLeast: 0.5 });
  const anonymous = theirs(small, [(await larder.access('small')).endpoint]);
  await brief('4 KiB objects, signed', 'Larder, anonymous', await ours('small', small), anonymous, { atLeast: 0.8 });
}

async function writeFiles(larder: Larder, folder: string, count: number, size: number): Promise<Request[]> {
  const requests = Array.from({ length: count }, (_, at) => getOf(folder, `file-${at}`, seededBytes(at, size)));
  for (const { path, body } of requests) await larder.writeFile(path.slice(1), body);
  return requests;
}

/** The executor of the pair that holds fewer of the files, and the files that it does not hold. */
async function heldElsewhere(larder: Larder, files: Request[]): Promise<{ endpoint: string; requests: Request[] }> {
  const held = await Promise.all(
    [0, 1].map(async (at) => (await larder.metrics('pair', at)).sum('larder_storage_bytes')),
  );
  const index = held.indexOf(Math.min(...held));
  const peerReads = async (): Promise<number> =>
    (await larder.metrics('pair', index)).sum('larder_reads_total', { served_from: 'peer' });
  const requests: Request[] = [];
  for (const file of files) {
    await larder.read('far', file.path.split('/')[2] ?? '', index);
    if ((await peerReads()) > requests.length) requests.push(file);
  }
  return { endpoint: (await larder.executor('pair', index)).endpoint, requests };
}

async function measure(ours: Side, theirs: Side, connections: number): Promise<[Rate, Rate][]> {
  const best = async ({ endpoints, requests }: Side): Promise<Rate> => {
    const rates: Rate[] = [];
    for (const endpoint of endpoints) rates.push(await wrk(endpoint, requests, connections));
    return rates.reduce((a, b) => (a.bytesPerSecond > b.bytesPerSecond ? a : b));
  };
  await best(ours);
  const pairs = await interleave(
    ROUNDS,
    () => best(ours),
    () => best(theirs),
  );
  for (const { endpoints, requests } of [ours, theirs])
    for (const endpoint of endpoints) await check(endpoint, requests);
  return pairs;
}

const pick = (pairs: [Rate, Rate][], figure: (rate: Rate) => number): [number, number][] =>
  pairs.map(([a, b]) => [figure(a), figure(b)]);

async function bulk(work: string, beside: string, ours: Side, theirs: Side, target: Target): Promise<void> {
  printRatio(
    work,
    beside,
    'GB/s',
    pick(await measure(ours, theirs, 4), (rate) => rate.bytesPerSecond / 1e9),
    target,
  );
}

async function brief(work: string, beside: string, ours: Side, theirs: Side, target: Target): Promise<void> {
  const pairs = await measure(ours, theirs, 16);
  printRatio(
    work,
    beside,
    'a second',
    pick(pairs, (rate) => rate.requestsPerSecond),
    target,
  );
  printRatio(
    `${work}: p99`,
    beside,
    'ms',
    pick(pairs, (rate) => rate.p99Ms),
  );
}
