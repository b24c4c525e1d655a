import { once } from 'node:events';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { Problem } from '../../../src/domain/problem.ts';
import { ChunkDecoder } from '../../../src/s3/write/aws-chunked.ts';
import { BAD_UPLOADS, GOOD_UPLOADS } from '../../support/bad-uploads.ts';
import { seededBytes } from '../../support/bytes.ts';
import { WAIT } from '../../support/eventually.ts';
import { answerTo } from '../../support/raw-s3.ts';
import { s3Error, startGateway } from './test-gateway.ts';
import { openWrite } from './test-write.ts';

const gateway = await startGateway();
const hasty = await startGateway({ firstByteMs: 1 });
const impatient = await startGateway({ stalledUploadMs: 50 });
const Key = 'data/a';
const { body } = GOOD_UPLOADS.plain;

describe('a body', () => {
  it.each(Object.entries(GOOD_UPLOADS))('is stored without its framing: %s', async (_form, request) => {
    const { raw, read, write } = openWrite(gateway);
    expect(await raw(Key, request)).toMatchObject({ status: 200 });
    expect(await read(Key)).toBe(body.toString('latin1'));
    expect(write.folder.files()[0]?.metadata).toBeUndefined();
  });

  it.each(['CRC32', 'CRC32C', 'CRC64NVME', 'SHA1', 'SHA256'] as const)(
    "agrees with the AWS SDK's %s, as a header and as a trailer at the same time",
    async (ChecksumAlgorithm) => {
      const { s3, Bucket } = openWrite(gateway);
      const Body = seededBytes(ChecksumAlgorithm, 1_000_000);
      const common = { Bucket, ChecksumAlgorithm, ContentLength: Body.length };
      const sums = await Promise.all([
        s3.putObject({ ...common, Key, Body }),
        s3.putObject({ ...common, Key: 'data/b', Body: Readable.from([Body]) }),
      ]).then((answers) => answers.map((answer) => answer[`Checksum${ChecksumAlgorithm}`]));
      expect(sums).toEqual([expect.any(String), sums[0]]);
    },
  );

  it.each(BAD_UPLOADS)('changes nothing if it has %s', async (_what, status, code, request) => {
    const { raw, read, write } = openWrite(gateway);
    await raw(Key, { body: 'before' });
    expect(await raw(Key, request)).toMatchObject({ status, code });
    expect([await read(Key), write.partitions.size]).toEqual(['before', 1]);
  });

  it('decodes the same wherever the network cuts it', () => {
    const wire = Buffer.from('3\r\na\r\n\r\nA\r\n0\r\n\r\n56789\r\n0\r\nX-Amz-Checksum-Crc32: c3Vt\n\r\n\r\n');
    const cuts = fc.uniqueArray(fc.nat(wire.length)).map((each) => each.sort((a, b) => a - b));
    const property = fc.property(cuts, (ends) => {
      const decoder = new ChunkDecoder(undefined);
      const data = [0, ...ends].flatMap((start, at) => [...decoder.decode(wire.subarray(start, ends[at]))]);
      expect(data.join('')).toBe('a\r\n0\r\n\r\n56789');
      expect([...decoder.finish()]).toEqual([['x-amz-checksum-crc32', 'c3Vt']]);
    });
    fc.assert(property, { seed: 1 });
  });
});

describe('an upload', () => {
  it('is invited only when it will be read', async () => {
    const { begin, write } = openWrite(gateway);
    const attempt = async (key: string, more = {}, method = 'PUT'): Promise<unknown[]> => {
      const { outgoing, wire } = begin(key, { method, body, headers: { expect: '100-continue', ...more } });
      outgoing.on('continue', () => outgoing.end(wire));
      return [(await answerTo(outgoing)).status, outgoing.writableEnded];
    };
    expect(await attempt(Key)).toEqual([200, true]);
    expect(await attempt(Key, { 'if-none-match': '*' })).toEqual([412, false]);
    expect(await attempt('outside')).toEqual([403, false]);
    expect(await attempt(`${Key}?partNumber=1&uploadId=1`)).toEqual([404, false]);
    write.ended = true;
    expect(await attempt(Key)).toEqual([403, false]);
    expect(await attempt('?delete', {}, 'POST')).toEqual([403, false]);
  });

  it('keeps nothing when its connection is cut', async () => {
    const { begin, write, keys } = openWrite(gateway);
    const { outgoing, wire } = begin(Key, { body });
    outgoing.write(wire.subarray(0, -1));
    await expect.poll(() => write.storing, WAIT).toBe(1);
    outgoing.destroy();
    await expect.poll(() => write.storing, WAIT).toBe(0);
    expect([keys(), write.partitions.size]).toEqual([[], 0]);
  });

  it('is given up when it stalls', async () => {
    const { begin, write, keys } = openWrite(impatient);
    const { outgoing, wire } = begin(Key, { body });
    outgoing.write(wire.subarray(0, 10));
    expect(await answerTo(outgoing)).toMatchObject({ code: 'RequestTimeout', headers: { connection: 'close' } });
    expect([keys(), write.storing]).toEqual([[], 0]);
  });

  it('outlasts the time that a read may wait for its first byte', async () => {
    const { begin, write } = openWrite(hasty);
    const { outgoing, wire } = begin(Key, { body });
    const answer = answerTo(outgoing);
    await expect.poll(() => write.storing, WAIT).toBe(1);
    hasty.buckets.addAnonymous('loading').listing = () => new Promise(() => undefined);
    expect(await hasty.send('/loading/a')).toMatchObject({ code: 'SlowDown' });
    outgoing.end(wire);
    expect(await answer).toMatchObject({ status: 200 });
  });

  it('can be sent to its end, and is told that there was no room', async () => {
    const { begin, write, keys } = openWrite(gateway);
    write.roomBytes = 1000;
    const { outgoing, wire } = begin(Key, { body: Buffer.alloc(32 * 2 ** 20) });
    const [answer] = await Promise.all([once(outgoing, 'response'), once(outgoing.end(wire), 'finish')]);
    outgoing.destroy();
    expect(answer[0]).toMatchObject({ statusCode: 507, headers: { 'x-amz-error-code': 'InsufficientStorage' } });
    expect(keys()).toEqual([]);
  });

  it("keeps its bytes when the owner's answer is lost, since the owner may have kept the object", async () => {
    const { s3, Bucket, write, read } = openWrite(gateway);
    const call = write.call.bind(write);
    vi.spyOn(write, 'call').mockImplementation(async (operation) => {
      const result = await call(operation);
      if (operation.kind === 'put') throw Problem.transient('PeerUnreachable', 'The owner did not answer.');
      return result;
    });
    await expect(s3.putObject({ Bucket, Key, Body: 'kept' })).rejects.toMatchObject(s3Error(503, 'SlowDown'));
    expect(await read(Key)).toBe('kept');
  });
});

it('holds only so many XML bodies in memory at once', async () => {
  const { begin, raw } = openWrite(gateway);
  const headers = { expect: '100-continue', 'content-length': String(2 ** 22) };
  const held = Array.from({ length: 4 }, () => begin('?delete', { method: 'POST', headers }).outgoing);
  await Promise.all(held.map((outgoing) => once(outgoing, 'continue')));
  const another = async (): Promise<unknown> =>
    (await raw('?delete', { method: 'POST', body: `<Delete><Object><Key>${Key}</Key></Object></Delete>` })).status;
  expect(await another()).toBe(503);
  for (const outgoing of held) outgoing.destroy();
  await expect.poll(another, WAIT).toBe(200);
});
