import { S3 } from '@aws-sdk/client-s3';
import { onTestFinished } from 'vitest';
import { beginRaw, type RawAnswer, type RawRequest, sendRaw } from '../../support/raw-s3.ts';
import type { MemoryWrite } from './memory-write.ts';
import type { TestGateway } from './test-gateway.ts';

export interface TestWrite {
  write: MemoryWrite;
  Bucket: string;
  s3: S3;
  /** `path` is what follows the bucket and its slash. */
  raw: (path: string, request: RawRequest) => Promise<RawAnswer>;
  begin: (path: string, request: RawRequest) => ReturnType<typeof beginRaw>;
  /** An object's bytes, one to a character. */
  read: (Key: string, Range?: string) => Promise<string>;
  /** What a commit would hold. */
  keys: () => string[];
}

/** An empty write, with clients that last until the end of the test. */
export function openWrite({ buckets, port }: TestGateway): TestWrite {
  const write = buckets.openWrite();
  const [Bucket, endpoint] = [write.bucketName, `http://127.0.0.1:${port}`];
  const s3 = new S3({ endpoint, region: 'us-east-1', credentials: { ...write.key }, maxAttempts: 1 });
  onTestFinished(() => s3.destroy());
  return {
    write,
    Bucket,
    s3,
    raw: (path, request) => sendRaw(`${endpoint}/${Bucket}/${path}`, write.key, request),
    begin: (path, request) => beginRaw(`${endpoint}/${Bucket}/${path}`, write.key, request),
    read: async (Key, Range) =>
      (await (await s3.getObject({ Bucket, Key, Range })).Body?.transformToString('latin1')) ?? '',
    keys: () => write.folder.files().map(({ key }) => key),
  };
}
