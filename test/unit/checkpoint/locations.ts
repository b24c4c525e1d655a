import { mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import type { CatalogCheckpoint } from '../../../src/api/catalog.ts';
import { openCheckpointStore } from '../../../src/checkpoint/open-store.ts';
import type { CheckpointContent, CheckpointStore } from '../../../src/checkpoint/store.ts';
import type { Timeouts } from '../../../src/sources/net/timeouts.ts';
import { folderForTest, originForTest } from '../../support/source-checks.ts';

export const LINEAGE = 'lineage';

/** A checkpoint's location, as another tool would see it. */
export interface Location {
  place: CatalogCheckpoint;
  paths(): Promise<string[]>;
  get(path: string): Promise<Buffer>;
  put(path: string, body: Buffer | string): Promise<void>;
  delete(path: string): Promise<void>;
}

export async function s3Location(): Promise<Location> {
  const origin = await originForTest({ accessKey: { accessKeyId: 'KEY', secretAccessKey: 'secret' }, pageSize: 3 });
  return {
    place: origin.place('saved'),
    paths: () => Promise.resolve(origin.keys('saved/').map((key) => key.slice('saved/'.length))),
    get: (path) => Promise.resolve(Buffer.from(origin.get(`saved/${path}`) ?? '')),
    put: (path, body) => Promise.resolve().then(() => origin.put(`saved/${path}`, body)),
    delete: (path) => Promise.resolve().then(() => origin.delete(`saved/${path}`)),
  };
}

export async function volumeLocation(): Promise<Location> {
  const root = await folderForTest();
  const at = (path: string): string => join(root, 'saved', path);
  return {
    place: { kind: 'volume', root, path: 'saved' },
    paths: async () =>
      (await readdir(root, { recursive: true, withFileTypes: true }))
        .filter((entry) => entry.isFile())
        .map((entry) => relative(at(''), join(entry.parentPath, entry.name)))
        .sort(),
    get: (path) => readFile(at(path)),
    put: async (path, body) => {
      await mkdir(dirname(at(path)), { recursive: true });
      await writeFile(at(path), body);
    },
    delete: (path) => rm(at(path)),
  };
}

export function storeForTest(place: CatalogCheckpoint, lineageId = LINEAGE, timeouts?: Timeouts): CheckpointStore {
  const store = openCheckpointStore(place, lineageId, timeouts);
  onTestFinished(() => store.close());
  return store;
}

export function contentOf(snapshotId: string, files: Record<string, Buffer | string>): CheckpointContent {
  const bodyOf = (key: string): Buffer => Buffer.from(files[key] ?? '');
  return {
    snapshotId,
    snapshot: `the snapshot "${snapshotId}"`,
    files: Object.keys(files).map((key) => ({ key, size: bodyOf(key).length })),
    // In one reused buffer, whose size lines up with neither chunks nor parts.
    read: async function* (key) {
      const [body, reused] = [bodyOf(key), Buffer.alloc(100_003)];
      for (let start = 0; start < body.length; start += reused.length) {
        await setImmediate();
        yield reused.subarray(0, body.copy(reused, 0, start));
      }
    },
  };
}
