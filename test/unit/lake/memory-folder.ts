import { Readable } from 'node:stream';
import { expect } from 'vitest';
import type { ListedFile } from '../../../src/tables/lake/folder.ts';
import { type Pinned, pinTable, type TableSource } from '../../../src/tables/lake/pin.ts';

export type Files = Record<string, string | Buffer>;
type File = ListedFile & { body: Buffer };

/** Small, so that lines and characters are split between chunks. */
const CHUNK_BYTES = 61;

/** Pins the first of the listings. Each further listing gets the next, and the last is repeated. */
export async function pin(
  listings: Files | Files[],
  source: Partial<TableSource<File>> = {},
): Promise<Pinned<File> & { read: string[]; listings: number }> {
  const all = [listings].flat();
  const seen = { read: [] as string[], listings: 0 };
  const list = (): File[] =>
    Object.entries(all[seen.listings++] ?? all.at(-1) ?? {}).map(([key, content]) => {
      const body = Buffer.from(content);
      return { key, body, size: body.length, modifiedMs: 0 };
    });
  const pinned = await pinTable(list(), {
    subject: 'The source',
    listAgain: () => Promise.resolve(list()),
    leavesOut: () => false,
    memory: {},
    read: ({ key, body }, { start, end }) => {
      seen.read.push(key);
      const starts = Array.from(
        { length: Math.ceil((end - start) / CHUNK_BYTES) },
        (_, at) => start + at * CHUNK_BYTES,
      );
      return Readable.from(starts.map((from) => body.subarray(from, Math.min(end, from + CHUNK_BYTES))));
    },
    ...source,
  });
  return { ...pinned, ...seen };
}

export async function liveKeys(files: Files, source?: Partial<TableSource<File>>): Promise<string[]> {
  const { table, refusal } = await pin(files, source);
  if (!table) throw refusal ?? new Error('No table was found.');
  return [...table.live.keys()].sort();
}

export async function refusalOf(files: Files): Promise<string | undefined> {
  const { table, refusal } = await pin(files);
  expect(table).toBeUndefined();
  expect(refusal).toMatchObject({ reason: 'UnsupportedTable', stalled: true });
  return refusal?.message;
}

export function dataFiles(...keys: string[]): Files {
  return Object.fromEntries(keys.map((key) => [key, 'x']));
}
