import { once } from 'node:events';
import { request, type IncomingMessage } from 'node:http';
import * as s3 from '@aws-sdk/client-s3';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { seededBytes } from '../../support/bytes.ts';
import { readText, s3Error, startGateway } from './test-gateway.ts';

const SIZE = 3500;
const BYTES = seededBytes('object', SIZE);
const [EARLIER, MODIFIED] = ['Fri, 02 Jan 2026 03:04:04 GMT', 'Fri, 02 Jan 2026 03:04:05 GMT'];

const { buckets, client, send, port } = await startGateway();
const files = buckets.addAnonymous('files', [
  ['data', BYTES],
  ['empty', ''],
  ['a.CSV', 'a'],
  ['a.parquet', 'a'],
  ['a.csv.gz', 'a'],
  ['csv', 'a'],
  ['a+b', 'plus'],
]);
const reader = client(files.key);
const data = { Bucket: 'files', Key: 'data' };
const etag = (await send('/files/data')).headers.etag ?? '';

describe('an object', () => {
  it('comes whole, with an ETag that does not look like an MD5 sum and no checksum to be held to', async () => {
    const { Body, ...fields } = await reader.send(new s3.GetObjectCommand({ ...data, ChecksumMode: 'ENABLED' }));
    expect(Buffer.from((await Body?.transformToByteArray()) ?? []).equals(BYTES)).toBe(true);
    expect(fields).toMatchObject({ ContentLength: SIZE, AcceptRanges: 'bytes', LastModified: new Date(MODIFIED) });
    expect(fields.ETag).toMatch(/^"[0-9a-f]{32}-1"$/);
    expect(await reader.send(new s3.HeadObjectCommand(data))).toMatchObject({ ContentLength: SIZE, ETag: fields.ETag });
  });

  it('may be empty', async () => {
    expect(await readText(reader, 'files', 'empty')).toBe('');
    expect(await send('/files/empty', { headers: { range: 'bytes=0-' } })).toMatchObject({ code: 'InvalidRange' });
    expect((await send('/files/empty', { headers: { range: 'bytes=-8' } })).status).toBe(200);
  });

  it.each([
    ['a.CSV', 'text/csv'],
    ['a.parquet', 'application/octet-stream'],
    ['a.csv.gz', 'application/gzip'],
    ['csv', 'application/octet-stream'],
  ])('named %s has the type %s and no content encoding', async (key, type) => {
    const { headers } = await send(`/files/${key}`);
    expect([headers['content-type'], headers['content-encoding']]).toEqual([type, undefined]);
  });

  it('is found by a path with an unescaped plus', async () => {
    expect(String((await send('/files/a+b')).body)).toBe('plus');
  });

  it('has one part', async () => {
    const part = await reader.send(new s3.HeadObjectCommand({ ...data, PartNumber: 1 }));
    expect(part).toMatchObject({ PartsCount: 1, ContentLength: SIZE, ContentRange: `bytes 0-${SIZE - 1}/${SIZE}` });
    expect(await send('/files/data?partNumber=2')).toMatchObject({ status: 416, code: 'InvalidPartNumber' });
    expect(await send('/files/data?partNumber=0')).toMatchObject({ status: 400, code: 'InvalidArgument' });
    expect((await send('/files/data?partNumber=1', { headers: { range: 'bytes=0-1' } })).code).toBe('InvalidRequest');
  });

  it('takes its headers from a signed query, as text', async () => {
    const disposition = 'attachment; filename="数据 é.csv"';
    const overrides = { ResponseContentType: 'text/plain', ResponseContentDisposition: disposition };
    const head = await reader.send(new s3.HeadObjectCommand({ ...data, ...overrides }));
    expect(head.ContentType).toBe('text/plain');
    expect(Buffer.from(head.ContentDisposition ?? '', 'latin1').toString()).toBe(disposition);

    const twoLines = reader.send(new s3.GetObjectCommand({ ...data, ResponseCacheControl: 'a\r\nb: c' }));
    await expect(twoLines).rejects.toMatchObject(s3Error(400, 'InvalidArgument'));
    expect((await send('/files/data?response-content-type=text/html')).code).toBe('InvalidRequest');
  });
});

describe('a range', () => {
  it('gives exactly the bytes that exist within it, or 416 when none do', async () => {
    const offset = fc.oneof(fc.nat(SIZE + 500), fc.constantFrom(0, 999, 1000, SIZE - 1, SIZE, 2 ** 53));
    const ranges = fc.oneof(
      fc.tuple(offset, offset).map(([a, b]) => {
        const [first, last] = [Math.min(a, b), Math.max(a, b)];
        return { range: `bytes=${first}-${last}`, start: first, end: Math.min(last + 1, SIZE) };
      }),
      offset.map((start) => ({ range: `bytes=${start}-`, start, end: SIZE })),
      offset.map((length) => ({ range: `bytes=-${length}`, start: Math.max(SIZE - length, 0), end: SIZE })),
    );
    const property = fc.asyncProperty(ranges, async ({ range, start, end }) => {
      const { status, headers, body, code } = await send('/files/data', { headers: { range } });
      if (start >= SIZE) {
        expect([status, code, headers['content-range']]).toEqual([416, 'InvalidRange', `bytes */${SIZE}`]);
      } else {
        expect([status, headers['content-range']]).toEqual([206, `bytes ${start}-${end - 1}/${SIZE}`]);
        expect(body.equals(BYTES.subarray(start, end))).toBe(true);
      }
    });
    await fc.assert(property, { seed: 7070, numRuns: 200 });
  });

  it.each(['bytes=5-2', 'bytes=a-b', 'bytes=0-1,5-6', 'rows=0-1', 'bytes'])('is ignored as %j', async (range) => {
    const { status, body } = await send('/files/data', { headers: { range } });
    expect([status, body.length]).toEqual([200, SIZE]);
  });
});

it.each<[Record<string, string>, number]>([
  [{ 'if-match': etag }, 200],
  [{ 'if-match': etag.slice(1, -1) }, 200],
  [{ 'if-match': `"other", ${etag}` }, 200],
  [{ 'if-match': '*' }, 200],
  [{ 'if-match': '"other"' }, 412],
  [{ 'if-match': `W/${etag}` }, 412],
  [{ 'if-unmodified-since': MODIFIED }, 200],
  [{ 'if-unmodified-since': EARLIER }, 412],
  [{ 'if-unmodified-since': EARLIER, 'if-match': etag }, 200],
  [{ 'if-none-match': etag }, 304],
  [{ 'if-none-match': `W/${etag}` }, 304],
  [{ 'if-none-match': '"other"', 'if-modified-since': MODIFIED }, 200],
  [{ 'if-modified-since': MODIFIED }, 304],
  [{ 'if-modified-since': EARLIER }, 200],
  [{ 'if-modified-since': 'never' }, 200],
  [{ 'if-range': etag, range: 'bytes=0-1' }, 206],
  [{ 'if-range': MODIFIED, range: 'bytes=0-1' }, 206],
  [{ 'if-range': '"other"', range: 'bytes=0-1' }, 200],
])('a GET or HEAD with %j gets %i', async (headers, status) => {
  expect((await send('/files/data', { headers })).status).toBe(status);
  expect((await send('/files/data', { headers, method: 'HEAD' })).status).toBe(status);
});

describe('an error', () => {
  it.each([
    ['/files/absent', 404, 'NoSuchKey'],
    ['/absent/data', 404, 'NoSuchBucket'],
    ['//data', 404, 'NoSuchBucket'],
    [`/files/${'k'.repeat(1025)}`, 400, 'KeyTooLongError'],
    ['/files/100%', 400, 'InvalidURI'],
    ['/files/%ff', 400, 'InvalidURI'],
    ['/files/data?versionId=7', 404, 'NoSuchVersion'],
    ['/files/data?acl', 501, 'NotImplemented'],
  ])('has a document for a GET and none for a HEAD (%#)', async (path, status, code) => {
    expect(await send(path)).toMatchObject({ status, code, headers: { 'content-type': 'application/xml' } });
    const headers = { 'content-length': '0', 'x-amz-error-code': code };
    expect(await send(path, { method: 'HEAD' })).toMatchObject({ status, headers });
  });

  it('quotes a key as text', async () => {
    const { body } = await send(`/files/${encodeURIComponent('</Key>&\0')}`);
    expect(String(body)).toContain('<Key>&lt;/Key&gt;&amp;\ufffd</Key>');
  });
});

describe('the other operations', () => {
  const bucket = { Bucket: 'files' };

  it('describe a plain bucket in us-east-1', async () => {
    expect(await reader.send(new s3.HeadBucketCommand(bucket))).toMatchObject({ BucketRegion: 'us-east-1' });
    expect((await reader.send(new s3.GetBucketLocationCommand(bucket))).LocationConstraint ?? '').toBe('');
    expect((await reader.send(new s3.GetBucketVersioningCommand(bucket))).Status).toBeUndefined();
    expect((await reader.send(new s3.GetObjectTaggingCommand(data))).TagSet).toEqual([]);
  });

  it.each<[string, number, () => Promise<unknown>]>([
    ['MethodNotAllowed', 405, () => reader.send(new s3.PutObjectCommand({ ...data, Body: 'new' }))],
    ['MethodNotAllowed', 405, () => reader.send(new s3.DeleteObjectCommand(data))],
    ['MethodNotAllowed', 405, () => reader.send(new s3.CreateMultipartUploadCommand(data))],
    ['MethodNotAllowed', 405, () => reader.send(new s3.CreateBucketCommand({ Bucket: 'new' }))],
    ['NotImplemented', 501, () => reader.send(new s3.ListObjectVersionsCommand(bucket))],
    ['NotImplemented', 501, () => reader.send(new s3.ListMultipartUploadsCommand(bucket))],
    ['NotImplemented', 501, () => reader.send(new s3.GetBucketAclCommand(bucket))],
    ['NoSuchBucketPolicy', 404, () => reader.send(new s3.GetBucketPolicyCommand(bucket))],
    ['NoSuchUpload', 404, () => reader.send(new s3.ListPartsCommand({ ...data, UploadId: '1' }))],
  ])('get %s (%#)', async (code, status, operation) => {
    await expect(operation()).rejects.toMatchObject(s3Error(status, code));
  });

  it('refuse an upload before its body has come', async () => {
    const headers = { 'content-length': 5 * 2 ** 30 };
    const upload = request({ host: '127.0.0.1', port, path: '/files/data', method: 'PUT', headers });
    upload.write('the first of many bytes');
    const [response] = (await once(upload, 'response')) as [IncomingMessage];
    expect([response.statusCode, response.headers.allow]).toEqual([405, 'GET, HEAD']);
    response.destroy();
  });
});
