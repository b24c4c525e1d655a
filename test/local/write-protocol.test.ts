import { hash } from 'node:crypto';
import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import {
  AbortMultipartUploadCommand,
  CopyObjectCommand,
  CreateMultipartUploadCommand,
  DeleteObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { STORAGE_LEVEL_NAMES } from '../../src/api/storage-level.ts';
import { STORAGE_LEVELS } from '../../src/domain/storage-level.ts';
import { MAX_OPEN_BODIES } from '../../src/s3/write/limits.ts';
import { BAD_UPLOADS, GOOD_UPLOADS } from '../support/bad-uploads.ts';
import { seededBytes } from '../support/bytes.ts';
import { eventually } from '../support/eventually.ts';
import { cacheCluster, dataset, type DatasetSpec, type Larder, startLarder } from '../support/larder.ts';
import { peakBytes } from '../support/larder/processes.ts';
import { answerTo, beginRaw, type RawAnswer, type RawRequest, sendRaw } from '../support/raw-s3.ts';
import { TestWrite, writeFiles, writerOf } from '../support/writes.ts';

const MIB = 2 ** 20;
/** The cluster "small" has room for one of these in each tier, and not for two. */
const LARGE = seededBytes('large', 9_000_000);

let larder: Larder;
let endpoints: string[];

beforeAll(async () => {
  larder = await startLarder({
    manifests: [
      cacheCluster('shared', { replicas: 3, memory: '32Mi' }),
      cacheCluster('small', { replicas: 1, memory: '16Mi', disk: { size: '20Mi' } }),
    ],
  });
  await Promise.all([larder.waitForCluster('shared'), larder.waitForCluster('small')]);
  endpoints = (await larder.executors('shared')).map(({ endpoint }) => endpoint);
});
afterAll(() => larder.stop());

/** On "shared" the first executor owns the write, and the second gets its requests. */
async function open(
  name: string,
  more: Partial<DatasetSpec> = {},
  before?: Record<string, string>,
): Promise<TestWrite> {
  await larder.apply(dataset(name, { source: { written: {} }, cluster: 'shared', ...more }));
  const writer = await writerOf(larder, name);
  if (before) await writeFiles(writer, before);
  const write = await TestWrite.open(writer);
  return more.cluster ? write : write.via(endpoints[1] ?? '');
}

function urlOf(write: TestWrite, key: string): string {
  return [write.writer.endpoint, ...Object.values(write.object(key))].join('/');
}

function send(write: TestWrite, key: string, raw: RawRequest): Promise<RawAnswer> {
  return sendRaw(urlOf(write, key), write.key, raw);
}

/** Sends the headers of an upload. The caller sends its body. */
function begin(write: TestWrite, key: string, bytes: number, headers = {}): ReturnType<typeof beginRaw>['outgoing'] {
  return beginRaw(urlOf(write, key), write.key, { headers: { 'content-length': String(bytes), ...headers } }).outgoing;
}

async function expectStored(name: string, bytes: number): Promise<void> {
  const { metadata, spec } = await larder.dataset(name);
  const stored = async (): Promise<number> =>
    (await larder.reports(spec.cluster ?? name))
      .flatMap(({ datasets }) => datasets.filter(({ uid }) => uid === metadata.uid))
      .reduce((sum, { memoryBytes, diskBytes }) => sum + memoryBytes + diskBytes, 0);
  await eventually(async () => expect(await stored()).toBe(bytes));
}

describe.concurrent('through an executor that does not own the write', () => {
  it('each form of body is stored as its bytes', async () => {
    const write = await open('forms');
    const forms = Object.values(GOOD_UPLOADS);
    for (const [at, raw] of forms.entries()) {
      const headers = { etag: `"${hash('md5', raw.body)}"` };
      expect(await send(write, String(at), raw)).toMatchObject({ status: 200, headers });
    }
    expect((await write.finish()).status).toBe(200);
    for (const [at, { body }] of forms.entries())
      expect(body.equals(await larder.read('forms', String(at)))).toBe(true);
  });

  it('each bad upload gets its error, replaces nothing and keeps no room', async () => {
    const write = await (await open('bad', { storageLevel: 'DISK_ONLY_2' })).put({ a: 'good' });
    for (const [what, status, code, raw] of BAD_UPLOADS) {
      expect(await send(write, 'a', raw), what).toMatchObject({ status, code });
    }
    await expectStored('bad', 2 * 'good'.length);
    expect((await write.finish()).status).toBe(200);
    expect(String(await larder.read('bad', 'a'))).toBe('good');
  });

  it('a connection that closes in the middle of a body leaves no file, and none of its partitions', async () => {
    const write = await open('cut', { storageLevel: 'MEMORY_ONLY' });
    const outgoing = begin(write, 'a', 2 * LARGE.length);
    outgoing.write(LARGE);
    await expectStored('cut', 8 * MIB);
    outgoing.destroy();
    await expectStored('cut', 0);
    expect((await send(write, 'a', { method: 'HEAD' })).status).toBe(404);
  });

  it("a reader's key, a wrong secret and another write's key change nothing, nor does any key outside a write", async () => {
    const write = await open('keys', {}, { a: 'kept' });
    const [other, { key: reader }] = [await TestWrite.open(write.writer), await larder.access('keys')];
    const put = { body: 'changed' };
    for (const key of [reader, other.key, { ...write.key, secretAccessKey: other.key.secretAccessKey }]) {
      expect((await sendRaw(urlOf(write, 'a'), key, put)).status).toBe(403);
    }
    expect((await sendRaw(`${write.writer.endpoint}/keys/a`, reader, put)).status).toBe(405);
    expect((await sendRaw(`${write.writer.endpoint}/keys/a`, write.key, put)).status).toBeOneOf([403, 405]);
    expect((await send(write, 'a', { method: 'HEAD' })).status).toBe(404);
    expect(String(await larder.read('keys', 'a'))).toBe('kept');
  });

  it('an upload that is under way at the commit is refused, as is all that follows', async () => {
    const write = await (await open('ended', { storageLevel: 'MEMORY_ONLY' })).put({ a: 'kept' });
    const late = begin(write, 'a', 4, { expect: '100-continue' });
    await once(late, 'continue');
    expect((await write.finish()).status).toBe(200);
    const ended = { status: 403, text: expect.stringContaining('The write has ended') as string };
    expect(await answerTo(late.end('late'))).toMatchObject(ended);
    for (const method of ['PUT', 'GET', 'DELETE']) expect(await send(write, 'a', { method })).toMatchObject(ended);
    expect(String(await larder.read('ended', 'a'))).toBe('kept');
    await expectStored('ended', 'kept'.length);
  });

  it('If-None-Match lets one of several racing uploads in, and a later one is not asked for its body', async () => {
    const write = await open('once');
    const headers = { 'if-none-match': '*', expect: '100-continue' };
    const racing = endpoints.map((endpoint) => begin(write.via(endpoint), 'log', 1, headers));
    await Promise.all(racing.map((outgoing) => once(outgoing, 'continue')));
    const answers = await Promise.all(racing.map((outgoing, at) => answerTo(outgoing.end(String(at)))));
    const statuses = answers.map(({ status }) => status);
    expect(statuses.toSorted()).toEqual([200, 412, 412]);
    expect((await send(write, 'log', { method: 'GET' })).text).toBe(String(statuses.indexOf(200)));

    let invited = false;
    const late = begin(write, 'log', 1, headers).on('continue', () => (invited = true));
    expect([(await answerTo(late)).status, invited]).toEqual([412, false]);
  });

  it('metadata and the ETag reach readers and outlast an append, and folder markers end with the write', async () => {
    const write = await (await open('described')).put({ 'empty/': '', 'full/': '' });
    const headers = { 'content-type': 'text/csv', 'cache-control': 'no-store', 'x-amz-meta-by': 'a <b>' };
    await send(write, 'full/a', { body: 'n\n', headers });
    const client = write.s3();
    const { Bucket, Key } = write.object('');
    const { CommonPrefixes } = await client.send(new ListObjectsV2Command({ Bucket, Prefix: Key, Delimiter: '/' }));
    client.destroy();
    expect(CommonPrefixes).toEqual([{ Prefix: `${Key}empty/` }, { Prefix: `${Key}full/` }]);
    expect((await write.finish()).status).toBe(200);
    await writeFiles(write.writer, { b: 'b' }, { append: true });

    expect(await larder.keys('described')).toEqual(['b', 'full/a']);
    const reader = await larder.s3('described', { executor: 2 });
    expect(await reader.send(new HeadObjectCommand({ Bucket: 'described', Key: 'full/a' }))).toMatchObject({
      ContentType: 'text/csv',
      CacheControl: 'no-store',
      Metadata: { by: 'a <b>' },
      ETag: `"${hash('md5', 'n\n')}"`,
    });
  });

  it('what is replaced, deleted or aborted frees its room at once, unless a copy or the snapshot still has it', async () => {
    const first = await open('churn', { storageLevel: 'MEMORY_ONLY' }, { old: 'o' });
    const write = (await TestWrite.open({ ...first.writer, endpoint: endpoints[0] ?? '' }, { append: true })).via(
      first.writer.endpoint,
    );
    await write.put({ replaced: 'r'.repeat(10), moved: 'm'.repeat(100), deleted: 'd'.repeat(1000) });
    const client = write.s3();
    const { UploadId } = await client.send(new CreateMultipartUploadCommand(write.object('parts')));
    const upload = { ...write.object('parts'), UploadId };
    for (const Body of ['first try', 'second try']) {
      await client.send(new UploadPartCommand({ ...upload, PartNumber: 1, Body }));
    }
    await client.send(new AbortMultipartUploadCommand(upload));
    const CopySource = Object.values(write.object('moved')).join('/');
    await client.send(new CopyObjectCommand({ ...write.object('replaced'), CopySource }));
    for (const key of ['old', 'moved', 'deleted']) await client.send(new DeleteObjectCommand(write.object(key)));
    client.destroy();

    await expectStored('churn', 101);
    expect(String(await larder.read('churn', 'old'))).toBe('o');
    expect((await write.finish()).status).toBe(200);
    expect(String(await larder.read('churn', 'replaced'))).toBe('m'.repeat(100));
  });
});

describe('with little room', () => {
  it.each(STORAGE_LEVEL_NAMES.filter((level) => level !== 'NONE' && !/_\d$/.test(level)))(
    '%s refuses what does not fit, keeps its snapshot, and has the room again when the write is given up',
    async (storageLevel) => {
      const { useMemory, useDisk } = STORAGE_LEVELS[storageLevel];
      const name = `full-${storageLevel.toLowerCase().replaceAll('_', '-')}`;
      const write = await (await open(name, { cluster: 'small', storageLevel }, { a: 'kept' })).put({ a: LARGE });
      const outgoing = begin(write, 'b', 2 * LARGE.length);
      outgoing.write(LARGE);
      expect(await answerTo(outgoing.end(LARGE))).toMatchObject({ status: 507, code: 'InsufficientStorage' });
      expect(String(await larder.read(name, 'a'))).toBe('kept');

      await write.abort();
      await expectStored(name, 'kept'.length * (Number(useMemory) + Number(useDisk)));
      await writeFiles(write.writer, { a: LARGE });
      expect(LARGE.equals(await larder.read(name, 'a'))).toBe(true);
      await larder.remove(name);
      await larder.waitForDeletion(name);
      const stored = async (): Promise<unknown> =>
        (await larder.reports('small')).map(({ memory, disk }) => memory.usedBytes + disk.usedBytes);
      await eventually(async () => expect(await stored()).toEqual([0]));
    },
  );
});

it('an executor stays under 256 MiB while it takes large uploads, refuses others, and has more than it can queue', async () => {
  const write = await open('heavy', { storageLevel: 'MEMORY_AND_DISK_2' });
  const pids = (await larder.executors('shared')).map(({ pid }) => pid);
  const body = seededBytes('heavy', 16 * MIB);
  const statusesOf = async (headers = {}): Promise<Set<unknown>> => {
    const sending = Array.from({ length: 20 }, async (_, at) => {
      const outgoing = begin(write, `large-${at}`, body.length, headers).end(body);
      const answered = once(outgoing, 'response') as Promise<[IncomingMessage]>;
      const [[response]] = await Promise.all([answered, once(outgoing, 'finish')]);
      outgoing.destroy();
      return response.statusCode;
    });
    return new Set(await Promise.all(sending));
  };
  expect(await statusesOf()).toEqual(new Set([200]));
  expect(await statusesOf({ 'if-none-match': '*' })).toEqual(new Set([412]));

  // None of these ever ends, so each is either held or told to slow down.
  const statuses: unknown[] = [];
  const crowd = Array.from({ length: 1000 }, (_, at) => begin(write, `crowd-${at}`, MIB));
  for (const outgoing of crowd) {
    outgoing.on('response', ({ statusCode }) => statuses.push(statusCode)).write(body.subarray(0, 200_000));
  }
  await eventually(() => expect(statuses).toEqual(Array(crowd.length - MAX_OPEN_BODIES).fill(503)));
  for (const outgoing of crowd) outgoing.destroy();
  await eventually(() => write.put({ after: 'the crowd' }));

  expect((await write.finish()).status).toBe(200);
  expect(body.equals(await larder.read('heavy', 'large-19'))).toBe(true);
  expect(Math.max(...pids.map(peakBytes)) / MIB).toBeLessThan(256);
}, 240_000);
