import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import type { AccessKey } from '../../src/api/catalog.ts';
import type { Manifest } from '../../src/control/runtime.ts';
import { findCondition } from '../../src/domain/conditions.ts';
import { cacheCluster, dataset, type DatasetSpec, type Larder, secret, startLarder, WAIT } from '../support/larder.ts';
import { compressibleBytes, type Origin, type OriginOptions, seededBytes, startOrigin } from '../support/origin.ts';
import { startGateway } from '../support/origin/gateway.ts';

const SMALL = seededBytes('small', 300_000);
const OTHER = seededBytes('other', SMALL.length);
/** More than one of the ranges in which a source is read. */
const LARGE = seededBytes('large', 9_000_000);
const KEY: AccessKey = { accessKeyId: 'FIRST', secretAccessKey: 'first-secret' };

let larder: Larder;
const origins: Origin[] = [];

beforeAll(async () => {
  larder = await startLarder({ manifests: [cacheCluster('shared', { replicas: 2, memory: '256Mi' })] });
  await larder.waitForCluster('shared');
});

afterAll(async () => {
  await larder.stop();
  await Promise.all(origins.map((origin) => origin.close()));
});

/** An origin that holds `a.bin`. */
async function originWith(body: Buffer, options?: OriginOptions): Promise<Origin> {
  const origin = await startOrigin(options);
  origins.push(origin);
  origin.put('a.bin', body);
  return origin;
}

function persisted(name: string, source: DatasetSpec['source'], more: Partial<DatasetSpec> = {}): Manifest {
  return dataset(name, { source, cluster: 'shared', access: 'Anonymous', ...more });
}

async function persist(name: string, source: DatasetSpec['source'], more?: Partial<DatasetSpec>): Promise<void> {
  await larder.apply(persisted(name, source, more));
  await larder.waitFor(name, 'Ready');
}

function secretWith(name: string, { accessKeyId, secretAccessKey }: AccessKey): Manifest {
  return secret(name, { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey });
}

/** One request, with no client's retries to hide a failure. */
async function get(name: string, key = 'a.bin', executor = 0): Promise<{ body: Buffer; etag: string | null }> {
  const { endpoint } = await larder.executor('shared', executor);
  const response = await fetch(`${endpoint}/${name}/${key}`);
  const body = Buffer.from(await response.arrayBuffer());
  if (!response.ok) throw new Error(`${response.status}: ${String(body)}`);
  return { body, etag: response.headers.get('etag') };
}

async function expectToRead(name: string, expected: Buffer, executor?: number): Promise<void> {
  expect((await get(name, 'a.bin', executor)).body.equals(expected)).toBe(true);
}

async function expectStalled(name: string, reason: string, words: string): Promise<void> {
  const stalled = await larder.waitFor(name, 'Stalled', { reason });
  expect(findCondition(stalled, 'Stalled')?.message).toContain(words);
}

async function expectMended(name: string): Promise<void> {
  await larder.waitFor(name, 'Stalled', { status: 'False' });
  await larder.waitFor(name, 'Ready');
  await expectToRead(name, SMALL);
}

describe.concurrent('with many readers and two copies, the source is read once', () => {
  it.each<[string, OriginOptions]>([
    ['s3', {}],
    ['http', {}],
    ['http-redirects', { redirects: 2 }],
    ['http-no-head', { head: false }],
    ['http-no-ranges', { ranges: false }],
    ['http-no-version', { etag: 'none', lastModified: false }],
    ['http-no-length', { length: false }],
  ])('from %s', async (kind, options) => {
    const [name, origin] = [`once-${kind}`, await originWith(LARGE, options)];
    const source = kind === 's3' ? { s3: origin.s3() } : { http: { urls: [origin.url('a.bin')] } };
    await persist(name, source, { storageLevel: 'MEMORY_AND_DISK_2' });
    expect(origin.traffic().bytes, 'a Lazy dataset reads nothing until it is asked').toBeLessThan(10);

    await Promise.all([0, 1, 0, 1].map((executor) => expectToRead(name, LARGE, executor)));
    await larder.waitFor(name, 'Materialized');
    await larder.waitFor(name, 'Replicated');
    await expectToRead(name, LARGE);
    expect(origin.traffic().bytes / LARGE.length).toBeLessThanOrEqual(1.05);
  });
});

describe.concurrent('bad input is a condition that names the cause, and clears once it is mended', () => {
  it('a missing Secret', async () => {
    const origin = await originWith(SMALL, { accessKey: KEY });
    await larder.apply(persisted('no-secret', { s3: { ...origin.s3(), secretRef: { name: 'late' } } }));
    await expectStalled('no-secret', 'SecretNotFound', '"late"');
    await larder.apply(secretWith('late', KEY));
    await expectMended('no-secret');
  });

  it('wrong credentials', async () => {
    const origin = await originWith(SMALL, { accessKey: KEY });
    await larder.apply(
      secretWith('mistyped', { ...KEY, secretAccessKey: 'mistyped-secret' }),
      persisted('wrong-key', { s3: { ...origin.s3(), secretRef: { name: 'mistyped' } } }),
    );
    await expectStalled('wrong-key', 'AccessDenied', 'SignatureDoesNotMatch');
    expect(JSON.stringify(await larder.dataset('wrong-key')) + larder.up.output).not.toContain('mistyped-secret');
    await larder.apply(secretWith('mistyped', KEY));
    await expectMended('wrong-key');
  });

  it('a missing bucket', async () => {
    const origin = await originWith(SMALL);
    await larder.apply(persisted('no-bucket', { s3: { ...origin.s3(), bucket: 'pond' } }));
    await expectStalled('no-bucket', 'BucketNotFound', '"pond"');
    origin.settings.bucket = 'pond';
    await expectMended('no-bucket');
  });

  it('no matching files', async () => {
    await larder.writeFile('unmatched/a.txt', 'text');
    await larder.apply(persisted('no-files', { volume: { path: 'unmatched' }, include: '*.bin' }));
    await expectStalled('no-files', 'NoFiles', '"*.bin"');
    await larder.writeFile('unmatched/a.bin', SMALL);
    await expectMended('no-files');
  });

  it('a missing cluster', async () => {
    const source = { s3: (await originWith(SMALL)).s3() };
    await larder.apply(persisted('no-cluster', source, { cluster: 'late-cluster' }));
    await expectStalled('no-cluster', 'ClusterNotFound', '"late-cluster"');
    await larder.apply(cacheCluster('late-cluster', { replicas: 1 }));
    await larder.waitFor('no-cluster', 'Ready');
    expect((await larder.read('no-cluster', 'a.bin')).equals(SMALL)).toBe(true);
  });

  it('more copies than executors', async () => {
    const source = { s3: (await originWith(SMALL)).s3() };
    await larder.apply(persisted('three-copies', source, { replication: 3 }));
    await expectStalled('three-copies', 'TooFewExecutors', '3 copies need 3 executors');
    await larder.apply(persisted('three-copies', source, { replication: 2 }));
    await expectMended('three-copies');
  });
});

describe.concurrent('a source with a fault', () => {
  it('source down: what is cached is served, the rest is named, and it heals', async () => {
    const origin = await originWith(SMALL);
    await persist('down-cached', { s3: origin.s3() }, { materialization: 'Eager' });
    origin.inject({ kind: 'down' });
    await larder.apply(persisted('down-cold', { s3: origin.s3() }));
    await larder.waitFor('down-cold', 'Ready', { status: 'False', reason: 'SourceUnavailable' });
    await expectToRead('down-cached', SMALL, 0);
    await expectToRead('down-cached', SMALL, 1);
    origin.heal();
    await expectMended('down-cold');
  });

  it('source slow: it is waited for, and read once', async () => {
    const origin = await originWith(SMALL, { delayMs: 1200, bytesPerSecond: SMALL.length });
    await persist('slow', { s3: origin.s3() }, { storageLevel: 'MEMORY_AND_DISK_2' });
    await Promise.all([expectToRead('slow', SMALL, 0), expectToRead('slow', SMALL, 1)]);
    expect(origin.traffic().bytes).toBe(SMALL.length);
  });

  it('source throttling: no reader sees it', async () => {
    const origin = await originWith(SMALL);
    for (const key of ['', 'a.bin']) origin.inject({ kind: 'throttle', key, times: 3 });
    await persist('throttled', { s3: origin.s3() });
    await expectToRead('throttled', SMALL);
    expect(origin.traffic('a.bin')).toEqual({ requests: 4, bytes: SMALL.length });
  });

  it('source says to wait: readers are told so, and it is sent nothing more', async () => {
    const origin = await originWith(SMALL);
    for (let index = 0; index < 20; index++) origin.put(`more-${index}`, SMALL);
    await persist('told-to-wait', { s3: origin.s3() });
    origin.inject({ kind: 'respond', status: 429, headers: { 'retry-after': '300' } });
    origin.resetTraffic();
    for (const key of origin.keys()) await expect(get('told-to-wait', key)).rejects.toThrow('Retry-After');
    const waiting = await larder.waitFor('told-to-wait', 'Ready', { status: 'False', reason: 'SourceUnavailable' });
    expect(findCondition(waiting, 'Ready')?.message).toContain('asked Larder to wait');
    expect(origin.traffic().requests, 'one from each executor').toBeLessThanOrEqual(2);
  });

  it.each(['s3', 'http'])('%s source that advertises ranges and ignores them: it is downloaded once', async (kind) => {
    const [name, origin] = [`ignored-${kind}`, await originWith(LARGE, { ranges: false, claimsRanges: true })];
    // The listing hangs up on its probe. How much the sockets had taken by then is not the test's concern.
    origin.inject({ kind: 'hang', afterBytes: 0, times: 1 });
    const source = kind === 's3' ? { s3: origin.s3() } : { http: { urls: [origin.url('a.bin')] } };
    await persist(name, source, { storageLevel: 'MEMORY_AND_DISK_2' });
    await Promise.all([0, 1].map((executor) => expectToRead(name, LARGE, executor)));
    await larder.waitFor(name, 'Replicated');
    expect(origin.traffic().bytes).toBe(LARGE.length);
  });

  it('source behind a gateway that gzips ranges: readers get the file', async ({ onTestFinished }) => {
    const body = compressibleBytes('gateway', 5_000_000);
    const origin = await originWith(body);
    const gateway = await startGateway(origin.endpoint);
    onTestFinished(() => gateway.close());
    await persist('gzipped', { s3: { ...origin.s3(), endpoint: gateway.endpoint } });
    await expectToRead('gzipped', body);
  });

  it('checkpoint key that may not delete: the checkpoint counts, and status says what piles up', async () => {
    const [origin, store] = [await originWith(SMALL), await originWith(SMALL)];
    store.inject({ kind: 'respond', method: 'DELETE', status: 403 });
    await persist('piling', { s3: origin.s3() }, { materialization: 'Eager', checkpoint: { s3: store.s3('saved') } });
    await larder.waitFor('piling', 'Checkpointed');
    origin.put('a.bin', OTHER);
    await larder.request('piling', 'refresh');
    await larder.waitFor('piling', 'Checkpointed', { reason: 'OldCheckpointsRemain' });
    store.heal();
    await larder.waitFor('piling', 'Checkpointed', { reason: 'Checkpointed' });
    expect(store.keys('saved/').filter((key) => key.endsWith('.bin'))).toHaveLength(1);
  });

  it('source file archived: a checkpoint names it, and sends each of the others once', async () => {
    const [origin, store] = [await originWith(SMALL), await originWith(SMALL, { objectLock: true })];
    for (const key of ['b.bin', 'c.bin']) origin.put(key, OTHER);
    origin.archive('a.bin');
    await larder.apply(
      persisted('archived', { s3: origin.s3() }, { materialization: 'Eager', checkpoint: { s3: store.s3('saved') } }),
    );
    const failed = await larder.waitFor('archived', 'Checkpointed', { status: 'False', reason: 'ObjectArchived' });
    expect(findCondition(failed, 'Checkpointed')?.message).toContain('lacks "a.bin"');
    origin.restore('a.bin');
    await larder.waitFor('archived', 'Checkpointed');
    const uploads = store.keys('saved/').filter((key) => key.endsWith('.bin'));
    expect(uploads.map((key) => store.traffic(key).requests)).toEqual([1, 1, 1]);
  });

  it('source file changed: the new bytes come in a new snapshot, under a new ETag', async () => {
    const origin = await originWith(SMALL);
    await persist('changed', { s3: origin.s3() });
    const { endpoint } = await larder.executor('shared', 0);
    const oldEtag = (await fetch(`${endpoint}/changed/a.bin`, { method: 'HEAD' })).headers.get('etag');
    const { status: before } = await larder.dataset('changed');
    origin.put('a.bin', OTHER);
    const { body, etag } = await vi.waitFor(() => get('changed'), WAIT);
    expect(body.equals(OTHER)).toBe(true);
    expect(oldEtag).toEqual(expect.any(String));
    expect(etag).not.toBe(oldEtag);
    await larder.waitUntil('changed', ({ status }) => status?.snapshot !== before?.snapshot);
  });

  it('source file deleted: it leaves the snapshot, and the other files stay cached', async () => {
    const origin = await originWith(SMALL);
    origin.put('b.bin', OTHER);
    await persist('deleted', { s3: origin.s3() });
    await expectToRead('deleted', SMALL);
    origin.delete('b.bin');
    await vi.waitFor(() => expect(get('deleted', 'b.bin')).rejects.toThrow('NoSuchKey'), WAIT);
    await larder.waitUntil('deleted', ({ status }) => status?.files === 1);
    await expectToRead('deleted', SMALL);
    expect(origin.traffic('a.bin').bytes).toBe(SMALL.length);
  });

  it('a response that ends early caches nothing, and never looks complete', async () => {
    const origin = await originWith(SMALL);
    await persist('cut-short', { s3: origin.s3() });
    origin.inject({ kind: 'truncate', afterBytes: 100_000, times: 1 });
    origin.inject({ kind: 'respond', key: 'a.bin', status: 403 });
    await expect(get('cut-short')).rejects.toThrow();
    expect(origin.traffic().bytes).toBe(100_000);
    const { status } = await larder.waitFor('cut-short', 'Ready', { status: 'False', reason: 'AccessDenied' });
    expect(status).toMatchObject({ partitions: { cached: 0 }, memoryBytes: 0, diskBytes: 0 });
    origin.heal();
    await expectMended('cut-short');
  });

  it('a download with no version to resume by is started again, and its first half is never served', async () => {
    const origin = await originWith(SMALL, { etag: 'none', lastModified: false, length: false });
    await persist('restarted', { http: { urls: [origin.url('a.bin')] } });
    origin.inject({ kind: 'truncate', afterBytes: 100_000, times: 1 });
    expect((await vi.waitFor(() => get('restarted'), WAIT)).body.equals(SMALL)).toBe(true);
    expect(origin.traffic().bytes).toBe(100_000 + SMALL.length);
  });

  it('a source that trickles for ever does not hold up another dataset', async () => {
    const [trickling, sound] = [await originWith(SMALL, { bytesPerSecond: 1 }), await originWith(SMALL)];
    for (let index = 0; index < 100; index++) trickling.put(`more-${index}`, SMALL);
    await larder.apply(persisted('trickling', { s3: trickling.s3() }, { materialization: 'Eager' }));
    await vi.waitFor(() => expect(trickling.traffic().bytes).toBeGreaterThan(0), WAIT);
    await persist('sound', { s3: sound.s3() }, { materialization: 'Eager' });
    await expectToRead('sound', SMALL);
    await larder.remove('trickling');
  });

  it('rotated credentials take effect, and keep what is cached', async () => {
    const origin = await originWith(SMALL, { accessKey: KEY });
    origin.put('b.bin', OTHER);
    await larder.apply(secretWith('rotating', KEY));
    await persist('rotated', { s3: { ...origin.s3(), secretRef: { name: 'rotating' } } });
    await expectToRead('rotated', SMALL);
    origin.settings.accessKey = { accessKeyId: 'SECOND', secretAccessKey: 'second-secret' };
    await larder.apply(secretWith('rotating', origin.settings.accessKey));
    expect((await vi.waitFor(() => get('rotated', 'b.bin'), WAIT)).body.equals(OTHER)).toBe(true);
    await expectToRead('rotated', SMALL);
    expect(origin.traffic('a.bin').bytes).toBe(SMALL.length);
  });
});
