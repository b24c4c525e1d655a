import { hash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import {
  type CompletedPart,
  type CompleteMultipartUploadCommandInput as Completion,
  type CreateMultipartUploadCommandInput as Creation,
  type ListMultipartUploadsOutput,
  paginateListParts,
} from '@aws-sdk/client-s3';
import { describe, expect, it } from 'vitest';
import { seededBytes } from '../../support/bytes.ts';
import { s3Error, startGateway } from './test-gateway.ts';
import { openWrite, type TestWrite } from './test-write.ts';

const gateway = await startGateway();
const Key = 'data/a';
const PART_BYTES = 5 * 2 ** 20;
const WHOLE = seededBytes('parts', PART_BYTES + 1000);
const BODIES = [WHOLE.subarray(0, PART_BYTES), WHOLE.subarray(PART_BYTES)];

interface Upload {
  name: { Bucket: string; Key: string; UploadId: string | undefined };
  parts: CompletedPart[];
  complete: (more?: Partial<Completion>, Parts?: CompletedPart[]) => Promise<{ ETag?: string }>;
}

async function upload({ s3, Bucket }: TestWrite, bodies: Buffer[], creation: Partial<Creation> = {}): Promise<Upload> {
  const { UploadId } = await s3.createMultipartUpload({ Bucket, Key, ...creation });
  const name = { Bucket, Key: creation.Key ?? Key, UploadId };
  const parts = await Promise.all(
    bodies.map(async (Body, at) => {
      const { ChecksumAlgorithm } = creation;
      const { $metadata, ...part } = await s3.uploadPart({ ...name, PartNumber: at + 1, Body, ChecksumAlgorithm });
      return { ...part, PartNumber: at + 1 };
    }),
  );
  const complete: Upload['complete'] = (more, Parts = parts) =>
    s3.completeMultipartUpload({ ...name, MultipartUpload: { Parts }, ...more });
  return { name, parts, complete };
}

async function digestOf({ read }: TestWrite, key: string): Promise<string> {
  return hash('sha1', Buffer.from(await read(key), 'latin1'));
}

function ofParts(algorithm: string, encoding: 'hex' | 'base64'): string {
  return `${hash(algorithm, Buffer.concat(BODIES.map((body) => hash(algorithm, body, 'buffer'))), encoding)}-2`;
}

describe('a multipart upload', () => {
  it("becomes an object with S3's ETag when it is completed, and answers a repeat alike", async () => {
    const test = openWrite(gateway);
    const { complete } = await upload(test, BODIES, { Metadata: { a: '1' } });
    expect([test.keys(), test.write.folder.unfinishedUploads]).toEqual([[], 1]);
    const ETag = `"${ofParts('md5', 'hex')}"`;
    for (let time = 0; time < 2; time++) expect(await complete({ IfNoneMatch: '*' })).toMatchObject({ ETag });
    expect(await test.s3.headObject({ Bucket: test.Bucket, Key })).toMatchObject({ ETag, Metadata: { a: '1' } });
    expect([await digestOf(test, Key), test.write.folder.unfinishedUploads]).toEqual([hash('sha1', WHOLE), 0]);
  });

  it('stays open after a completion that is wrong', async () => {
    const test = openWrite(gateway);
    await test.raw(Key, { body: 'before' });
    const { complete, parts } = await upload(test, [...BODIES, Buffer.from('unused')]);
    const [first = {}, second = {}] = parts;
    const wrong: [string, CompletedPart[], Partial<Completion>?][] = [
      ['InvalidPartOrder', [second, first]],
      ['InvalidPartOrder', [first, first]],
      ['InvalidPart', [{ ...first, ETag: second.ETag }]],
      ['InvalidPart', [{ ...first, ChecksumCRC32: second.ChecksumCRC32 }]],
      ['InvalidPart', [{ ...first, PartNumber: 4 }]],
      ['EntityTooSmall', parts],
      ['MalformedXML', []],
      ['InvalidRequest', [first], { MpuObjectSize: 1 }],
      ['PreconditionFailed', [first], { IfNoneMatch: '*' }],
      ['PreconditionFailed', [first], { IfMatch: '"other"' }],
      ['NoSuchUpload', [first], { Key: 'data/other' }],
    ];
    for (const [name, listed, more] of wrong) await expect(complete(more, listed)).rejects.toMatchObject({ name });
    expect(await test.read(Key)).toBe('before');
    await complete({ MpuObjectSize: WHOLE.length }, [first, second]);
    expect(await digestOf(test, Key)).toBe(hash('sha1', WHOLE));
  });

  const wholeCrc32 = Buffer.from(crc32(WHOLE).toString(16).padStart(8, '0'), 'hex').toString('base64');
  it.each([
    ['CRC32', 'FULL_OBJECT', wholeCrc32],
    ['SHA256', 'COMPOSITE', ofParts('sha256', 'base64')],
  ] as const)("has its object's %s verified, as %s", async (ChecksumAlgorithm, ChecksumType, right) => {
    const test = openWrite(gateway);
    const { complete } = await upload(test, BODIES, { ChecksumAlgorithm, ChecksumType });
    const field = `Checksum${ChecksumAlgorithm}`;
    await expect(complete({ [field]: `AAAA${right.slice(4)}` })).rejects.toMatchObject(s3Error(400, 'BadDigest'));
    expect(test.keys()).toEqual([]);
    expect(await complete({ [field]: right })).toMatchObject({ [field]: right });
  });

  it('joins copied ranges into the partitions that they were cut from', async () => {
    const test = openWrite(gateway);
    const { s3, Bucket, write } = test;
    await s3.putObject({ Bucket, Key: 'data/source', Body: WHOLE });
    const copyRanges = async (key: string, ...ranges: string[]): Promise<unknown> => {
      const { name, complete } = await upload(test, [], { Key: key });
      const parts = ranges.map(async (range, at) => {
        const part = {
          ...name,
          PartNumber: at + 1,
          CopySource: `${Bucket}/data/source`,
          CopySourceRange: `bytes=${range}`,
        };
        return { PartNumber: at + 1, ETag: (await s3.uploadPartCopy(part)).CopyPartResult?.ETag };
      });
      return complete({}, await Promise.all(parts));
    };
    await copyRanges(Key, `0-${PART_BYTES - 1}`, `${PART_BYTES}-${WHOLE.length - 1}`);
    await copyRanges('data/b', `7-${PART_BYTES + 6}`, '1-2');
    await expect(copyRanges('data/c', `0-${WHOLE.length}`)).rejects.toMatchObject(s3Error(400, 'InvalidArgument'));

    const [copy, , source] = write.folder.files();
    expect([copy?.extents, write.partitions.size]).toEqual([source?.extents, 2]);
    const spliced = Buffer.concat([WHOLE.subarray(7, PART_BYTES + 7), WHOLE.subarray(1, 3)]);
    expect(await digestOf(test, 'data/b')).toBe(hash('sha1', spliced));
  });

  it('lists the latest of each part in pages, until it is aborted', async () => {
    const test = openWrite(gateway);
    const { s3, write } = test;
    const { name, complete } = await upload(
      test,
      ['a', 'bb', 'ccc'].map((text) => Buffer.from(text)),
    );
    await s3.uploadPart({ ...name, PartNumber: 1, Body: 'again' });
    const pages = await Array.fromAsync(paginateListParts({ client: s3, pageSize: 2 }, { ...name }));
    expect(pages.flatMap(({ Parts = [] }) => Parts.map(({ Size }) => Size))).toEqual([5, 2, 3]);
    const tooHigh = s3.uploadPart({ ...name, PartNumber: 10_001, Body: '' });
    await expect(tooHigh).rejects.toMatchObject(s3Error(400, 'InvalidArgument'));
    await s3.abortMultipartUpload(name);
    await expect(complete()).rejects.toMatchObject(s3Error(404, 'NoSuchUpload'));
    expect([write.folder.unfinishedUploads, write.folder.listingBytes]).toEqual([0, 0]);
  });

  it('is listed with the others by key and age, in pages and folders', async () => {
    const test = openWrite(gateway);
    const ids: unknown[] = [];
    for (const key of ['z', 'a', 'd/1', 'a', 'd/2'])
      ids.push((await upload(test, [], { Key: `data/${key}` })).name.UploadId);
    const listed: unknown[] = [];
    for (let markers: object | undefined = {}; markers;) {
      const page: ListMultipartUploadsOutput = await test.s3.listMultipartUploads({
        Bucket: test.Bucket,
        Prefix: 'data/',
        Delimiter: '/',
        MaxUploads: 1,
        ...markers,
      });
      listed.push(page.Uploads?.[0]?.UploadId ?? page.CommonPrefixes?.[0]?.Prefix);
      markers = page.IsTruncated
        ? { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker }
        : undefined;
    }
    expect(listed).toEqual([ids[1], ids[3], 'data/d/', ids[0]]);
  });
});
