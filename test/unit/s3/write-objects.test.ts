import { hash } from 'node:crypto';
import { paginateListObjectsV2, PutObjectCommand } from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { describe, expect, it } from 'vitest';
import { answerTo, sendRaw } from '../../support/raw-s3.ts';
import { readText, s3Error, startGateway } from './test-gateway.ts';
import { openWrite } from './test-write.ts';

const gateway = await startGateway();
const Key = 'data/a';

describe('an object in a write', () => {
  it('reads back with its MD5 sum, its type and its metadata', async () => {
    const { s3, Bucket, read } = openWrite(gateway);
    const attributes = { ContentType: 'text/x-a', CacheControl: 'no-store', Metadata: { owner: 'etl' } };
    const ETag = `"${hash('md5', 'some bytes')}"`;
    expect(await s3.putObject({ Bucket, Key, Body: 'some bytes', ...attributes })).toMatchObject({ ETag });
    expect(await s3.headObject({ Bucket, Key })).toMatchObject({ ETag, ContentLength: 10, ...attributes });
    expect(await s3.headObject({ Bucket, Key, ResponseCacheControl: 'a' })).toMatchObject({ CacheControl: 'a' });
    expect([await read(Key), await read(Key, 'bytes=5-7')]).toEqual(['some bytes', 'byt']);
  });

  it('is not seen by another write', async () => {
    const [one, other] = [openWrite(gateway), openWrite(gateway)];
    await one.raw(Key, { body: 'a' });
    await expect(other.read(Key)).rejects.toMatchObject(s3Error(404, 'NoSuchKey'));
    await expect(readText(other.s3, one.Bucket, Key)).rejects.toMatchObject(s3Error(403, 'AccessDenied'));
    const copy = other.s3.copyObject({ Bucket: other.Bucket, Key, CopySource: `${one.Bucket}/${Key}` });
    await expect(copy).rejects.toMatchObject(s3Error(403, 'AccessDenied'));
  });

  it('is reached by a virtual host too', async () => {
    const { write, Bucket, read } = openWrite(gateway);
    const client = gateway.client(write.key, { endpoint: `http://localhost:${gateway.port}` });
    await client.send(new PutObjectCommand({ Bucket, Key, Body: 'hosted' }));
    expect(await read(Key)).toBe('hosted');
  });

  it('is made by only one of many writers that send If-None-Match', async () => {
    const { begin, read, write } = openWrite(gateway);
    const racers = ['a', 'b', 'c'].map((body) => begin(Key, { body, headers: { 'if-none-match': '*' } }));
    await expect.poll(() => write.storing).toBe(3);
    const answers = await Promise.all(racers.map(({ outgoing, wire }) => answerTo(outgoing.end(wire))));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 412, 412]);
    expect(await read(Key)).toBe('abc'[answers.findIndex(({ status }) => status === 200)]);
    expect(write.partitions.size).toBe(1);
  });

  it('is replaced or deleted under If-Match only while it has that ETag', async () => {
    const { s3, Bucket, read, keys } = openWrite(gateway);
    const put = (Body: string, IfMatch?: string): Promise<{ ETag?: string }> =>
      s3.putObject({ Bucket, Key, Body, IfMatch });
    await expect(put('0', '"1"')).rejects.toMatchObject(s3Error(404, 'NoSuchKey'));
    const first = await put('1');
    const second = await put('2', first.ETag);
    await expect(put('3', first.ETag)).rejects.toMatchObject(s3Error(412, 'PreconditionFailed'));
    const stale = s3.deleteObject({ Bucket, Key, IfMatch: first.ETag });
    await expect(stale).rejects.toMatchObject(s3Error(412, 'PreconditionFailed'));
    expect(await read(Key)).toBe('2');
    await s3.deleteObject({ Bucket, Key, IfMatch: second.ETag });
    expect(keys()).toEqual([]);
  });

  it('is put by a presigned URL, which can do nothing else', async () => {
    const { s3, Bucket, read } = openWrite(gateway);
    const url = await getSignedUrl(s3, new PutObjectCommand({ Bucket, Key, Metadata: { by: 'url' } }));
    expect((await fetch(url, { method: 'PUT', body: 'presigned' })).status).toBe(200);
    expect(await s3.headObject({ Bucket, Key })).toMatchObject({ Metadata: { by: 'url' } });
    const headers = { 'x-amz-copy-source': `${Bucket}/data/other` };
    expect((await fetch(url, { method: 'PUT', headers })).status).toBe(403);
    expect((await fetch(url, { method: 'DELETE' })).status).toBe(403);

    const ChecksumSHA256 = hash('sha256', 'promised', 'base64');
    const checked = await getSignedUrl(s3, new PutObjectCommand({ Bucket, Key, ChecksumSHA256 }));
    expect(await (await fetch(checked, { method: 'PUT', body: 'other' })).text()).toContain('BadDigest');
    expect(await read(Key)).toBe('presigned');
  });

  it.each(['?tagging', '?acl', '?renameObject', '?partNumber=1'])('is not replaced by a PUT to %s', async (query) => {
    const { raw, read } = openWrite(gateway);
    await raw(Key, { body: 'kept' });
    expect((await raw(Key + query, { body: '<a/>' })).code).toMatch(/NotImplemented|NoSuchUpload/);
    expect(await read(Key)).toBe('kept');
  });
});

describe('a copy', () => {
  it('stores nothing, outlives its source, and keeps or replaces its metadata', async () => {
    const { s3, Bucket, write, read } = openWrite(gateway);
    const source = 'data/é +%?.csv';
    const { ETag } = await s3.putObject({ Bucket, Key: source, Body: 'rows', Metadata: { a: '1' } });
    const CopySource = `${Bucket}/${encodeURIComponent(source)}`;
    expect(await s3.copyObject({ Bucket, Key, CopySource })).toMatchObject({ CopyObjectResult: { ETag } });
    await s3.copyObject({ Bucket, Key: 'data/b', CopySource, MetadataDirective: 'REPLACE', Metadata: { b: '2' } });
    await expect(s3.copyObject({ Bucket, Key: source, CopySource })).rejects.toMatchObject(
      s3Error(400, 'InvalidRequest'),
    );
    await s3.deleteObject({ Bucket, Key: source });

    expect(write.folder.files().map(({ metadata }) => metadata)).toEqual([
      { 'x-amz-meta-a': '1' },
      { 'x-amz-meta-b': '2' },
    ]);
    expect([await read(Key), await read('data/b'), write.partitions.size]).toEqual(['rows', 'rows', 1]);
    await expect(s3.copyObject({ Bucket, Key, CopySource })).rejects.toMatchObject(s3Error(404, 'NoSuchKey'));
  });

  it('is made only if its source meets the conditions', async () => {
    const { s3, Bucket, keys } = openWrite(gateway);
    const { ETag } = await s3.putObject({ Bucket, Key, Body: 'a' });
    const copy = { Bucket, Key: 'data/b', CopySource: `/${Bucket}/${Key}` };
    const [past, future] = [new Date(0), new Date(Date.now() + 3600_000)];
    for (const unmet of [
      { CopySourceIfMatch: '"other"' },
      { CopySourceIfNoneMatch: ETag },
      { CopySourceIfModifiedSince: future },
      { CopySourceIfUnmodifiedSince: past },
    ]) {
      await expect(s3.copyObject({ ...copy, ...unmet })).rejects.toMatchObject(s3Error(412, 'PreconditionFailed'));
    }
    expect(keys()).toEqual(['a']);
    await s3.copyObject({ ...copy, CopySourceIfMatch: ETag, CopySourceIfUnmodifiedSince: past });
    expect(keys()).toEqual(['a', 'b']);
  });
});

describe("a write's folder", () => {
  it('lists its markers and files in pages, and commits only the files', async () => {
    const { s3, Bucket, keys } = openWrite(gateway);
    for (const key of ['z', 'd/1', '', 'empty/', 'd/2', 'a'])
      await s3.putObject({ Bucket, Key: `data/${key}`, Body: Buffer.alloc(0) });
    const pages = paginateListObjectsV2({ client: s3, pageSize: 2 }, { Bucket, Prefix: 'data/', Delimiter: '/' });
    const listed = (await Array.fromAsync(pages)).map(({ Contents = [], CommonPrefixes = [] }) => [
      ...Contents.map((object) => object.Key),
      ...CommonPrefixes.map((common) => common.Prefix),
    ]);
    expect(listed).toEqual([['data/', 'data/a'], ['data/d/', 'data/empty/'], ['data/z']]);
    expect(keys()).toEqual(['a', 'd/1', 'd/2', 'z']);
  });

  it('refuses what a commit would leave out', async () => {
    const { raw, write, Bucket } = openWrite(gateway);
    const outside = await raw('other/a', { body: 'a' });
    expect([outside.status, outside.text]).toEqual([403, expect.stringContaining(`s3://${Bucket}/data/`)]);
    expect(await raw('data?uploads', { method: 'POST' })).toMatchObject({ code: 'AccessDenied' });
    expect(await raw('data/marker/', { body: 'a' })).toMatchObject({ code: 'InvalidArgument' });
    expect(await raw(`data/${'k'.repeat(1020)}`, { body: 'a' })).toMatchObject({ code: 'KeyTooLongError' });
    expect(write.partitions.size).toBe(0);
  });

  it('deletes many keys at once, exactly as they are spelt', async () => {
    const { s3, Bucket, keys } = openWrite(gateway);
    const odd = ['data/ a ', 'data/<&>"', 'data/line\r\nbreak', 'data/007'];
    for (const each of [...odd, Key, 'data/7']) await s3.putObject({ Bucket, Key: each, Body: 'a' });
    const Objects = [...odd, 'data/missing', 'data', 'other'].map((each) => ({ Key: each }));
    const { Deleted, Errors } = await s3.deleteObjects({ Bucket, Delete: { Objects } });
    expect([Deleted, Errors]).toMatchObject([Objects.slice(0, -1), [{ Key: 'other', Code: 'AccessDenied' }]]);
    expect(keys()).toEqual(['7', 'a']);
    expect(await s3.deleteObjects({ Bucket, Delete: { Objects: [{ Key }], Quiet: true } })).not.toHaveProperty(
      'Deleted',
    );
    expect(keys()).toEqual(['7']);
  });

  const object = `<Object><Key>${Key}</Key></Object>`;
  it.each([
    ['ends early', { body: `<Delete>${object}` }, 'MalformedXML'],
    ['has another root', { body: `<Remove>${object}</Remove>` }, 'MalformedXML'],
    ['lists 1001 keys', { body: `<Delete>${object.repeat(1001)}</Delete>` }, 'MalformedXML'],
    ['is nested very deep', { body: '<Delete>'.repeat(50_000) }, 'MalformedXML'],
    ['has very many tags', { body: `<Delete>${object}${'<a/>'.repeat(200_000)}</Delete>` }, 'MalformedXML'],
    [
      'uses its own entities',
      { body: `<!DOCTYPE Delete [<!ENTITY e "">]><Delete>&e;${object}</Delete>` },
      'MalformedXML',
    ],
    ['is over 4 MiB', { body: `<Delete>${object}</Delete>`.padEnd(2 ** 22 + 1) }, 'MaxMessageLengthExceeded'],
    [
      'fails its checksum',
      { body: `<Delete>${object}</Delete>`, headers: { 'content-md5': hash('md5', '', 'base64') } },
      'BadDigest',
    ],
  ])('deletes nothing for a list that %s', async (_what, request, code) => {
    const { raw, keys } = openWrite(gateway);
    await raw(Key, { body: 'a' });
    expect(await raw('?delete', { method: 'POST', ...request })).toMatchObject({ status: 400, code });
    expect(keys()).toEqual(['a']);
  });
});

describe('a request that may not write', () => {
  it("is told that a reader's key, a wrong secret or no key will not do", async () => {
    const { write, Bucket, keys } = openWrite(gateway);
    const url = `http://127.0.0.1:${gateway.port}/${Bucket}/${Key}`;
    const reader = await sendRaw(url, gateway.buckets.addAnonymous('events').key, {});
    expect([reader.status, reader.text]).toEqual([403, expect.stringContaining("A reader's key cannot write")]);
    expect(await sendRaw(url, { ...write.key, secretAccessKey: 'a' }, {})).toMatchObject({
      code: 'SignatureDoesNotMatch',
    });
    expect(await gateway.send(url, { method: 'PUT' })).toMatchObject({ code: 'AccessDenied' });
    expect([keys(), write.errors]).toEqual([[], ['AccessDenied', 'SignatureDoesNotMatch', 'AccessDenied']]);
  });

  it('is sent from the bucket of a dataset to `larder write`', async () => {
    const { key } = gateway.buckets.add('plain');
    const { status, text } = await sendRaw(`http://127.0.0.1:${gateway.port}/plain/a`, key, { body: 'a' });
    expect([status, text]).toEqual([405, expect.stringContaining('`larder write')]);
  });

  it.each([
    ...['HEAD ', 'GET ?list-type=2', 'GET ?uploads', 'GET ?location', 'PUT '],
    ...['HEAD data', 'GET data/a', 'PUT data/a', 'DELETE data/a', 'GET data/a?tagging', 'POST data/a?uploads'],
    ...['PUT data/a?partNumber=1&uploadId=1', 'GET data/a?uploadId=1', 'DELETE data/a?uploadId=1'],
  ])('never finds an ended write empty: %s', async (route) => {
    const { write, raw } = openWrite(gateway);
    const [method, path = ''] = route.split(' ');
    write.ended = true;
    const headers = { 'x-amz-error-message': 'The write has ended.' };
    expect(await raw(path, { method })).toMatchObject({ status: 403, headers });
    const unknown = `http://127.0.0.1:${gateway.port}/larder-write-unknown/${path}`;
    expect(await sendRaw(unknown, write.key, { method })).toMatchObject({ status: 403 });
  });
});

it('still serves a dataset that is named like a write or a pin', async () => {
  for (const name of ['larder-write-log', 'larder-pin-board']) {
    const { key } = gateway.buckets.add(name, [['a', name]]);
    expect(await readText(gateway.client(key), name, 'a')).toBe(name);
  }
});
