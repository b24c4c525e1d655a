import { ListObjectsCommand, ListObjectsV2Command } from '@aws-sdk/client-s3';
import { describe, expect, it } from 'vitest';
import { Problem, SnapshotOutdated } from '../../../src/domain/problem.ts';
import { newReaderKey } from '../../../src/domain/reader-key.ts';
import type { Listing } from '../../../src/s3/bucket.ts';
import { type RawAnswer, sendRaw } from '../../support/raw-s3.ts';
import { type MemoryBucket, memoryListing } from './memory-buckets.ts';
import { readText, s3Error, startGateway } from './test-gateway.ts';

const { buckets, client, port, send } = await startGateway();
const [OLD, NEW] = ['a'.repeat(32), 'b'.repeat(32)];
const PIN = `larder-pin-${OLD.slice(0, 12)}-mine`;
const REQUESTS = ['HEAD ', 'GET ?list-type=2', 'GET ?location', 'HEAD a', 'GET a', 'GET missing', 'GET a?tagging'];

function commit(bucket: MemoryBucket, snapshotId: string, more: Partial<Listing> = {}): MemoryBucket {
  const files = ['a', 'b', 'c'].map((key) => [key, snapshotId] as const);
  return Object.assign(bucket, {
    snapshotId,
    listing: () => ({ ...memoryListing(files), snapshotId, atomic: true, ...more }),
  });
}

function ask(bucketName: string, { key }: Pick<MemoryBucket, 'key'>, route: string): Promise<RawAnswer> {
  const [method, path = ''] = route.split(' ');
  return sendRaw(`http://127.0.0.1:${port}/${bucketName}/${path}`, key, { method });
}

async function statusesOfPin(bucket: Pick<MemoryBucket, 'key'>): Promise<unknown[]> {
  return Promise.all(REQUESTS.map(async (route) => (await ask(PIN, bucket, route)).status));
}

it('names the snapshot in a listing and in HeadBucket', async () => {
  const bucket = commit(buckets.add('named'), OLD);
  for (const name of ['named', PIN]) {
    for (const route of ['HEAD ', 'GET ', 'GET ?list-type=2']) {
      expect((await ask(name, bucket, route)).headers['x-larder-snapshot']).toBe(OLD);
    }
  }
});

describe('a pinned bucket', () => {
  it("is the key's dataset until that has another snapshot, or none", async () => {
    const bucket = commit(buckets.add('pinned'), OLD);
    expect(await readText(client(bucket.key, { endpoint: `http://localhost:${port}` }), PIN, 'a')).toBe(OLD);
    expect(await statusesOfPin(bucket)).toEqual([200, 200, 200, 200, 200, 404, 200]);
    commit(bucket, NEW);
    expect(await statusesOfPin(bucket)).toEqual(REQUESTS.map(() => 412));
    bucket.listing = () => Promise.reject(Problem.stalled('NotWritten', 'Nothing is committed.'));
    expect(await statusesOfPin(bucket)).toEqual(REQUESTS.map(() => 412));
  });

  it('does not go on in a snapshot that is committed during a request', async () => {
    const bucket = buckets.add('moving');
    const read = (): Promise<void> => Promise.reject(new SnapshotOutdated(commit(bucket, NEW).name));
    expect(await ask(PIN, commit(bucket, OLD, { read }), 'GET a')).toMatchObject({ status: 412 });
  });

  it('refuses an unknown key, a wrong secret and no key', async () => {
    const { key } = commit(buckets.addAnonymous('open'), OLD);
    expect(await statusesOfPin({ key: newReaderKey() })).toEqual(REQUESTS.map(() => 403));
    expect(await statusesOfPin({ key: { ...key, secretAccessKey: 'a' } })).toEqual(REQUESTS.map(() => 403));
    expect(await send(`/${PIN}/a`)).toMatchObject({ status: 403 });
    expect(await ask('larder-pin-short', { key }, 'GET a')).toMatchObject({ status: 400 });
  });
});

describe.each([1, 2])('a listing of version %i', (version) => {
  async function page({ name: Bucket, key }: MemoryBucket, from?: string): Promise<{ key?: string; next?: string }> {
    if (version === 1) {
      const answer = await client(key).send(new ListObjectsCommand({ Bucket, MaxKeys: 1, Marker: from }));
      return { key: answer.Contents?.[0]?.Key, next: answer.NextMarker };
    }
    const answer = await client(key).send(new ListObjectsV2Command({ Bucket, MaxKeys: 1, ContinuationToken: from }));
    return { key: answer.Contents?.[0]?.Key, next: answer.NextContinuationToken };
  }

  it('fails when its pages span a commit', async () => {
    const bucket = commit(buckets.add('written'), OLD);
    const second = await page(bucket, (await page(bucket)).next);
    expect(second.key).toBe('b');
    await expect(page(commit(bucket, NEW), second.next)).rejects.toMatchObject(s3Error(412, 'PreconditionFailed'));
  });

  it('goes on over a refresh, from a position that names no snapshot', async () => {
    const bucket = commit(buckets.add('refreshed'), OLD, { atomic: false });
    const { next } = await page(bucket);
    expect(next).toBe(version === 1 ? 'a' : '161');
    expect(await page(commit(bucket, NEW), next)).toMatchObject({ key: 'b' });
  });
});
