import { expect, it } from 'vitest';
import type { ArgumentsOf } from '../../../src/s3/write/folder-operations.ts';
import { MAX_EXTENTS, MAX_LISTING_BYTES, MAX_UPLOADS, MAX_WRITE_FILES } from '../../../src/s3/write/limits.ts';
import type { Extent } from '../../../src/s3/write/write.ts';
import { WriteFolder } from '../../../src/s3/write/write-folder.ts';

const entityTag = '0'.repeat(32);

function extent(id: string): Extent {
  return { id, size: 10, start: 0, end: 10, holders: ['a', 'b'] };
}

function put(folder: WriteFolder, key: string, extents = [extent(key)]): void {
  folder.run({ kind: 'put', key: `data/${key}`, conditions: {}, attributes: {}, entityTag, extents });
}

function createUpload(folder: WriteFolder): { key: string; uploadId: string } {
  return folder.run({ kind: 'createUpload', key: 'data/a', attributes: {}, fullObject: true });
}

it('starts an append with the current files, and leaves those that it does not touch as they were', () => {
  const first = new WriteFolder([], { nowMs: () => 1 });
  for (const key of ['b', 'd']) put(first, key);
  const second = new WriteFolder(first.files(), { nowMs: () => 2 });
  for (const key of ['c', 'b']) put(second, key, [extent('new')]);
  expect(second.files()).toMatchObject([{ key: 'b', modifiedMs: 2 }, { key: 'c' }, first.files()[1] ?? {}]);
  expect(second.files()[0]?.etag).not.toBe(first.files()[0]?.etag);
});

it('refuses one file more than its limit, and still replaces and deletes', () => {
  const folder = new WriteFolder();
  for (let count = 0; count < MAX_WRITE_FILES; count++) put(folder, String(count).padStart(5, '0'));
  expect(() => put(folder, 'more')).toThrow(`at most ${MAX_WRITE_FILES} files`);
  put(folder, '00000');
  folder.run({ kind: 'delete', objects: [{ key: 'data/00001' }] });
  put(folder, 'more');
  expect(folder.files()).toHaveLength(MAX_WRITE_FILES);
});

it('refuses one unfinished upload more than its limit, and a file of too many pieces', () => {
  const folder = new WriteFolder();
  for (let count = 0; count < MAX_UPLOADS; count++) createUpload(folder);
  expect(() => createUpload(folder)).toThrow('at most 10000 unfinished');
  const pieces = Array.from({ length: MAX_EXTENTS + 1 }, () => extent('a'));
  expect(() => put(folder, 'a', pieces)).toThrow('at most 20000 pieces');
});

it("shares its memory with the owner's other writes, and can finish and free what it has when that is full", () => {
  let otherBytes = 0;
  const folder = new WriteFolder([], { otherListingBytes: () => otherBytes });
  const name = createUpload(folder);
  const part = { number: 1, entityTag, checksums: {}, extents: [extent('a')] };
  folder.run({ ...name, kind: 'putPart', part });
  otherBytes = MAX_LISTING_BYTES - folder.listingBytes;

  const full: unknown = expect.objectContaining({ code: 'InsufficientStorage' });
  expect(() => put(folder, 'b')).toThrow(full);
  expect(() => createUpload(folder)).toThrow(full);
  expect(() => folder.run({ ...name, kind: 'putPart', part: { ...part, number: 2 } })).toThrow(full);
  folder.run({ ...name, kind: 'complete', parts: [part], conditions: {} });
  expect(folder.files()).toMatchObject([{ key: 'a', size: 10 }]);
  folder.run({ kind: 'delete', objects: [{ key: name.key }] });
  expect(folder.listingBytes).toBe(0);
});

it("frees a partition with its last use, never one of an append's files, and refuses a copy of what it has freed", () => {
  const freed: string[] = [];
  const old = {
    key: 'old',
    size: 10,
    etag: '',
    entityTag,
    modifiedMs: 0,
    extents: [{ ...extent('old'), holders: [] }],
  };
  const folder = new WriteFolder([old], { discard: (extents) => freed.push(...extents.map(({ id }) => id)) });
  const copy = (key: string, extents: Extent[]): unknown =>
    folder.run({ kind: 'put', key: `data/${key}`, conditions: {}, attributes: {}, entityTag, extents, copied: true });
  const remove = (...keys: string[]): unknown =>
    folder.run({ kind: 'delete', objects: keys.map((key) => ({ key: `data/${key}` })) });

  const name = createUpload(folder);
  const partOf = (number: number): ArgumentsOf<'putPart'>['part'] => ({
    number,
    entityTag,
    checksums: {},
    extents: [extent(`part ${number}`)],
  });
  for (const number of [1, 2]) folder.run({ ...name, kind: 'putPart', part: partOf(number) });
  folder.run({ ...name, kind: 'complete', parts: [partOf(1)], conditions: {} });
  for (const key of ['a', 'b']) copy(key, [extent('part 1')]);
  remove('a', 'old');
  copy('new', old.extents);
  expect(freed).toEqual(['part 2']);

  remove('b', 'new');
  expect(freed).toEqual(['part 2', 'part 1']);
  expect(() => copy('c', [extent('part 1')])).toThrow('while it was copied');
  expect(() => folder.run({ ...createUpload(folder), kind: 'putPart', part: partOf(1), copied: true })).toThrow(
    'while it was copied',
  );
  expect(folder.files()).toEqual([]);
});
