import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { Problem, SnapshotOutdated } from '../../../src/domain/problem.ts';
import type { Listing } from '../../../src/s3/bucket.ts';
import { type MemoryBucket, memoryListing } from './memory-buckets.ts';
import { startGateway, type TestGateway } from './test-gateway.ts';

const PATIENTLY = { timeout: 60_000 };

const gateway = await startGateway();
const impatient = await startGateway({ firstByteMs: 50, stalledReaderMs: 50 });
const { buckets, send, open, logLines } = gateway;

function listingWith(read: Listing['read']): Listing {
  return { ...memoryListing([['a', 'old bytes']]), read };
}

function bucketWith(name: string, read: Listing['read'], on = gateway): MemoryBucket {
  return Object.assign(on.buckets.addAnonymous(name), { listing: () => listingWith(read) });
}

/** An object that never ends. Says how many of its reads have been given up. */
function endlessBucket(name: string, on: TestGateway): { started: number; abandoned: number } {
  const reads = { started: 0, abandoned: 0 };
  const object = { key: 'a', size: 2 ** 50, etag: '0', modifiedMs: 0 };
  const block = Buffer.alloc(2 ** 20);
  const read: Listing['read'] = async (_object, _range, sink) => {
    reads.started++;
    try {
      for (;;) await sink.write(block);
    } finally {
      reads.abandoned++;
    }
  };
  on.buckets.addAnonymous(name).listing = () => ({ objects: [object], find: () => object, read });
  return reads;
}

describe('a failure before the first byte', () => {
  it('is SlowDown when waiting may be enough', async () => {
    const bucket = bucketWith('transient', () =>
      Promise.reject(Problem.transient('SourceDown', 'The source is down.')),
    );
    const answer = await send('/transient/a');
    expect(answer).toMatchObject({ status: 503, code: 'SlowDown', headers: { 'retry-after': '1' } });
    expect(String(answer.body)).toContain('The source is down.');
    expect(answer.headers.etag).toBeUndefined();
    expect(bucket.errors).toEqual(['SlowDown']);
  });

  it('is an error that clients do not retry when a person must act', async () => {
    const problem = Problem.stalled('BadSql', 'No column "größe"\r\nin <source>.');
    buckets.addAnonymous('stalled').listing = () => Promise.reject(problem);
    const answer = await send('/stalled?list-type=2');
    expect(answer).toMatchObject({ status: 424, code: 'DatasetStalled' });
    expect(String(answer.body)).toContain('No column &quot;größe&quot;');
    const { headers } = await send('/stalled/a', { method: 'HEAD' });
    expect(headers['x-amz-error-message']).toBe('No column "gr e" in <source>.');
  });

  it('is logged, and kept from the reader, when nobody foresaw it', async () => {
    bucketWith('broken', () => Promise.reject(new Error('private detail')));
    const answer = await send('/broken/a');
    expect(answer).toMatchObject({ status: 500, code: 'InternalError' });
    expect(String(answer.body)).not.toContain('private detail');
    expect(logLines.join()).toContain('private detail');
  });

  it('is SlowDown, not NoSuchBucket, while the executor has no catalog', async () => {
    buckets.ready = false;
    const answer = await send('/unheard-of/a');
    buckets.ready = true;
    expect(answer).toMatchObject({ status: 503, code: 'SlowDown' });
  });
});

describe('a failure after the first byte breaks the connection', () => {
  it.each<[string, Listing['read']]>([
    ['fails', (_object, _range, sink) => sink.write(Buffer.from('old')).then(() => Promise.reject(new Error('lost')))],
    ['ends-early', (_object, _range, sink) => sink.write(Buffer.from('old'))],
    ['overruns', (_object, _range, sink) => sink.write(Buffer.from('old')).then(() => sink.write(Buffer.alloc(7)))],
  ])('when the read %s', async (name, read) => {
    const bucket = bucketWith(name, read);
    await expect(send(`/${name}/a`)).rejects.toMatchObject({ code: 'ECONNRESET' });
    expect(bucket.errors).toEqual(['InternalError']);
  });
});

describe('an outdated snapshot', () => {
  function replacedOnRead(name: string, sentFirst: string): void {
    const bucket = bucketWith(name, async (_object, _range, sink) => {
      await sink.write(Buffer.from(sentFirst));
      bucket.listing = () => Promise.resolve(memoryListing([['a', 'the new bytes']]));
      throw new SnapshotOutdated('The file changed.');
    });
  }

  it('gives way to the next, with its size and ETag', async () => {
    replacedOnRead('replaced', '');
    const before = await send('/replaced/a', { method: 'HEAD' });
    const after = await send('/replaced/a');
    expect(String(after.body)).toBe('the new bytes');
    expect(after.headers.etag).not.toBe(before.headers.etag);
  });

  it('fails a reader that asked for the old ETag', async () => {
    replacedOnRead('pinned', '');
    const { headers } = await send('/pinned/a', { method: 'HEAD' });
    expect((await send('/pinned/a', { headers: { 'if-match': headers.etag } })).code).toBe('PreconditionFailed');
  });

  it('is never continued with the bytes of the next', async () => {
    replacedOnRead('midway', 'old');
    await expect(send('/midway/a')).rejects.toMatchObject({ code: 'ECONNRESET' });
  });

  it('is SlowDown when the source keeps changing', async () => {
    bucketWith('restless', () => Promise.reject(new SnapshotOutdated('The file changed.')));
    expect(await send('/restless/a')).toMatchObject({ status: 503, code: 'SlowDown' });
  });
});

describe('a long wait', () => {
  it('for a listing is SlowDown, and the retry finds the work done', async () => {
    const { promise, resolve } = Promise.withResolvers<Listing>();
    const bucket = Object.assign(impatient.buckets.addAnonymous('computing'), { listing: () => promise });
    expect(await impatient.send('/computing/a')).toMatchObject({ status: 503, code: 'SlowDown' });
    resolve(memoryListing([['a', 'computed']]));
    expect(String((await impatient.send('/computing/a')).body)).toBe('computed');
    expect(bucket.errors).toEqual(['SlowDown']);
  });

  it('for the first byte is SlowDown, and the bytes that come late go nowhere', async () => {
    const { promise: loaded, resolve } = Promise.withResolvers<Buffer>();
    const written = Promise.withResolvers<undefined>();
    const read: Listing['read'] = async (_object, _range, sink) => sink.write(await loaded).catch(written.reject);
    bucketWith('loading', read, impatient);
    expect(await impatient.send('/loading/a')).toMatchObject({ status: 503, code: 'SlowDown' });
    resolve(Buffer.from('old bytes'));
    await expect(written.promise).rejects.toThrow('try again');
  });

  it('in the middle of a body is not held against the reader', async () => {
    const { promise: rest, resolve } = Promise.withResolvers<Buffer>();
    const read: Listing['read'] = async (_object, _range, sink) => {
      await sink.write(Buffer.from('old '));
      await sink.write(await rest);
    };
    bucketWith('pausing', read, impatient);
    const response = await impatient.open('/pausing/a');
    // By the time that two later requests have run out of patience, this one would have too.
    bucketWith('silent', () => new Promise(() => undefined), impatient);
    await impatient.send('/silent/a');
    await impatient.send('/silent/a');
    resolve(Buffer.from('bytes'));
    expect(String(await buffer(response))).toBe('old bytes');
  });
});

describe('a read is given up', () => {
  it('when its reader leaves, which is no error', async () => {
    const reads = endlessBucket('left', gateway);
    (await open('/left/a')).destroy();
    await expect.poll(() => reads.abandoned, PATIENTLY).toBe(1);
    expect(logLines.join()).not.toContain('"left"');
  });

  it('when its reader leaves while it waits behind another on the same connection', async () => {
    const reads = endlessBucket('pipelined', gateway);
    const socket = connect(gateway.port, '127.0.0.1');
    socket.write('GET /pipelined/a HTTP/1.1\r\nHost: localhost\r\n\r\n'.repeat(2));
    await expect.poll(() => reads.started, PATIENTLY).toBe(2);
    socket.destroy();
    await expect.poll(() => reads.abandoned, PATIENTLY).toBe(2);
  });

  it('when its reader takes nothing', async () => {
    const reads = endlessBucket('stuck', impatient);
    const response = await impatient.open('/stuck/a');
    await expect.poll(() => reads.abandoned, PATIENTLY).toBe(1);
    await expect(buffer(response)).rejects.toMatchObject({ code: 'ECONNRESET' });
  });
});
