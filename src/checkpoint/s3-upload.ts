import { hash } from 'node:crypto';
import type { CompletedPart } from '@aws-sdk/client-s3';
import type { Bucket } from '../sources/s3/bucket.ts';

const PART_BYTES = 8 * 1024 * 1024;
const MAX_PARTS = 10_000;
const ABORT_TIMEOUT_MS = 5000;

type Chunks = AsyncIterable<Buffer> | Buffer[];

/** Writes one object, holding at most two parts of it: one is filled while the other is sent. */
export async function upload(
  bucket: Bucket,
  key: string,
  size: number,
  chunks: Chunks,
  signal: AbortSignal,
): Promise<void> {
  const target = { Bucket: bucket.name, Key: key };
  const options = { abortSignal: signal };
  const partBytes = Math.max(PART_BYTES, Math.ceil(size / MAX_PARTS));
  if (size <= partBytes) {
    const [Body = Buffer.alloc(0)] = await Array.fromAsync(parts(chunks, size));
    const input = { ...target, ...withChecksum(bucket, Body) };
    await bucket.call(key, signal, (client, sdk) => client.send(new sdk.PutObjectCommand(input), options));
    return;
  }

  const { UploadId } = await bucket.call(key, signal, (client, sdk) =>
    client.send(new sdk.CreateMultipartUploadCommand(target), options),
  );
  const Parts: CompletedPart[] = [];
  const sendPart = async (Body: Buffer): Promise<void> => {
    const PartNumber = Parts.length + 1;
    const input = { ...target, UploadId, PartNumber, ...withChecksum(bucket, Body) };
    const { ETag } = await bucket.call(key, signal, (client, sdk) =>
      client.send(new sdk.UploadPartCommand(input), options),
    );
    Parts.push({ PartNumber, ETag });
  };
  let sending = Promise.resolve();
  try {
    for await (const part of parts(chunks, partBytes)) {
      await sending;
      sending = sendPart(part);
      // Its failure is seen once the next part is full, and must not count as unhandled until then.
      sending.catch(() => undefined);
    }
    await sending;
    const input = { ...target, UploadId, MultipartUpload: { Parts } };
    await bucket.call(key, signal, (client, sdk) =>
      client.send(new sdk.CompleteMultipartUploadCommand(input), options),
    );
  } catch (error) {
    await Promise.allSettled([sending]);
    await abortUpload(bucket, key, UploadId);
    throw error;
  }
}

/**
 * Object Lock refuses an upload without a checksum, and Content-MD5 is the one that Google Cloud Storage and older
 * stores take too. Directory buckets have neither it nor Object Lock.
 */
function withChecksum(bucket: Bucket, Body: Buffer): { Body: Buffer; ContentMD5?: string } {
  return bucket.isDirectoryBucket ? { Body } : { Body, ContentMD5: hash('md5', Body, 'base64') };
}

/** Never fails: an upload that stays is tried again after the next checkpoint. */
export async function abortUpload(bucket: Bucket, key: string, uploadId: string | undefined): Promise<void> {
  const abortSignal = AbortSignal.timeout(ABORT_TIMEOUT_MS);
  const input = { Bucket: bucket.name, Key: key, UploadId: uploadId };
  await bucket
    .call(key, abortSignal, (client, sdk) => client.send(new sdk.AbortMultipartUploadCommand(input), { abortSignal }))
    .catch(() => undefined);
}

/** Two buffers take turns, so a part is overwritten once the one after it has been taken and another is asked for. */
async function* parts(chunks: Chunks, partBytes: number): AsyncGenerator<Buffer> {
  const buffers: Buffer[] = [];
  let [turn, filled] = [0, 0];
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length;) {
      const part = (buffers[turn] ??= Buffer.allocUnsafe(partBytes));
      const copied = chunk.copy(part, filled, at);
      at += copied;
      filled += copied;
      if (filled < partBytes) continue;
      yield part;
      [turn, filled] = [1 - turn, 0];
    }
  }
  const last = buffers[turn];
  if (last && filled > 0) yield last.subarray(0, filled);
}
