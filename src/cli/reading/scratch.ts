import { rmSync } from 'node:fs';
import { mkdtemp, open } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { ByteRange } from '../../domain/range.ts';
import { STOP_SIGNALS } from '../interruption.ts';
import type { Bucket, BucketFile } from './bucket.ts';

/** A private folder for copies of users' data. It is removed when the work ends, also by Ctrl-C. */
export async function withScratch<T>(work: (folder: string) => Promise<T>): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), 'larder-'));
  const remove = (): void => {
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
    for (const signal of STOP_SIGNALS) process.off(signal, removeAndDie);
  };
  const removeAndDie = (signal: NodeJS.Signals): void => {
    remove();
    process.kill(process.pid, signal);
  };
  for (const signal of STOP_SIGNALS) process.on(signal, removeAndDie);
  try {
    return await work(folder);
  } finally {
    remove();
  }
}

/** Writes each range at its own offset, so what lies between them is a hole that takes no space. */
export async function download(bucket: Bucket, file: BucketFile, ranges: ByteRange[], path: string): Promise<void> {
  const handle = await open(path, 'w');
  try {
    for (const range of ranges) {
      let position = range.start;
      for await (const chunk of bucket.read(file, range)) {
        for (let offset = 0; offset < chunk.length;) {
          offset += (await handle.write(chunk, offset, chunk.length - offset, position + offset)).bytesWritten;
        }
        position += chunk.length;
      }
    }
  } finally {
    await handle.close();
  }
}

export function wholeOf({ sizeBytes }: BucketFile): ByteRange[] {
  return [{ start: 0, end: sizeBytes }];
}
