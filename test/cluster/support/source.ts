import { afterAll } from 'vitest';
import { type Origin, type OriginOptions, seededBytes, startOrigin } from '../../support/origin.ts';
import { HOST_ADDRESS } from './commands.ts';

export type Files = ReadonlyMap<string, Buffer>;

/** An origin that pods can reach, for one test file. Await it at the top of the file. */
export async function useOrigin(options: OriginOptions = {}): Promise<Origin> {
  const origin = await startOrigin({ host: HOST_ADDRESS, ...options });
  afterAll(() => origin.close());
  return origin;
}

/** Puts files under the prefix, and returns them by the keys that a dataset serves them under. */
export function putFiles(origin: Origin, prefix: string, count: number, sizeBytes: number): Files {
  const files = new Map<string, Buffer>();
  for (let index = 0; index < count; index++) {
    const key = `part-${String(index).padStart(3, '0')}.bin`;
    const bytes = seededBytes(prefix + key, sizeBytes);
    files.set(key, bytes);
    origin.put(prefix + key, bytes);
  }
  return files;
}

/** The bytes of these files that the origin has sent. */
export function bytesSent(origin: Origin, prefix: string): number {
  return origin.keys(prefix).reduce((sum, key) => sum + origin.traffic(key).bytes, 0);
}
