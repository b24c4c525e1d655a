import { readdir, readFile } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Problem } from '../../../src/domain/problem.ts';
import type { CheckpointContent } from '../../../src/checkpoint/store.ts';
import { seededBytes } from '../../support/origin.ts';
import { never, problemOf, readUntilProblem } from '../../support/source-checks.ts';
import { contentOf, type Location, s3Location, storeForTest, volumeLocation } from './locations.ts';

const BODY = seededBytes('checkpoint', 900_000);
const WHOLE = { start: 0, end: BODY.length };
const FIXTURE = join(import.meta.dirname, '../../fixtures/checkpoint-format-1');
const MANIFEST = 'lineage/one.larder-manifest.json';

const recordsOf = (id: string): string[] =>
  ['inventory', 'manifest'].map((kind) => `lineage/${id}.larder-${kind}.json`);

/** Content whose last file cannot be read, once the others have been written. */
function breaking(snapshotId: string): CheckpointContent {
  const content = contentOf(snapshotId, { 'x/early': 'early', late: Buffer.alloc(3_000_000) });
  const read = (key: string): AsyncIterable<Buffer> => {
    if (key === 'late') throw Problem.transient('SourceUnavailable', 'The source is down.');
    return content.read(key);
  };
  return { ...content, read };
}

describe.each([
  ['S3', s3Location],
  ['a volume', volumeLocation],
])('a checkpoint in %s', (_, newLocation) => {
  async function written(): Promise<Location> {
    const location = await newLocation();
    await storeForTest(location.place).write(contentOf('one', { 'day=1/a.bin': BODY, empty: '' }), never());
    return location;
  }

  it('is absent until it is written', async () => {
    expect(await storeForTest((await newLocation()).place).latest(never())).toBeUndefined();
  });

  it('keeps files as they are under their keys, and gives back the snapshot', async () => {
    const location = await written();
    expect(await location.paths()).toEqual([...recordsOf('one'), 'lineage/one/day=1/a.bin', 'lineage/one/empty']);
    expect((await location.get('lineage/one/day=1/a.bin')).equals(BODY)).toBe(true);
    const latest = await storeForTest(location.place).latest(never());
    expect(latest).toEqual({ snapshotId: 'one', snapshot: 'the snapshot "one"' });
  });

  it('gives any range', async () => {
    const store = storeForTest((await written()).place);
    const offset = fc.oneof(fc.nat(BODY.length), fc.constantFrom(0, 262_143, 262_144, 262_145, BODY.length));
    const property = fc.asyncProperty(offset, offset, async (a, b) => {
      const range = { start: Math.min(a, b), end: Math.max(a, b) };
      const bytes = await buffer(store.read('one', 'day=1/a.bin', range, never()));
      expect(bytes.equals(BODY.subarray(range.start, range.end))).toBe(true);
    });
    await fc.assert(property, { seed: 1, numRuns: 30 });
  });

  it('holds keys that cannot be paths, inside its own folder', async () => {
    const location = await newLocation();
    const keys = ['../../../up', 'a//b', '/lead', './dot', 'a', 'a/b', 'nul\0', 'x'.repeat(1024), 'ü +%'];
    const store = storeForTest(location.place);
    await store.write(contentOf('one', Object.fromEntries(keys.map((key) => [key, key]))), never());
    for (const key of keys) {
      const range = { start: 0, end: Buffer.byteLength(key) };
      expect(String(await buffer(store.read('one', key, range, never())))).toBe(key);
    }
    const asTheyAre = (await location.paths()).filter((path) => !path.startsWith('lineage/one.renamed/'));
    expect(asTheyAre).toEqual([...recordsOf('one'), 'lineage/one/a/b', 'lineage/one/ü +%']);
  });

  it('ignores and keeps that of another lineage, even when it has been copied into this folder', async () => {
    const location = await written();
    for (const path of await location.paths()) {
      await location.put(path.replace('lineage', 'other'), await location.get(path));
    }
    const before = await location.paths();
    const other = storeForTest(location.place, 'other');
    expect(await other.latest(never())).toBeUndefined();
    await other.write(contentOf('two', { b: 'b' }), never());
    expect(await location.paths()).toEqual(expect.arrayContaining(before));
  });

  it('serves no byte of a chunk with a flipped bit, and is mended by writing it again', async () => {
    const location = await written();
    const flipped = Buffer.from(BODY);
    flipped.writeUInt8(flipped.readUInt8(600_000) ^ 1, 600_000);
    await location.put('lineage/one/day=1/a.bin', flipped);
    const store = storeForTest(location.place);
    const { bytes, problem } = await readUntilProblem(store.read('one', 'day=1/a.bin', WHOLE, never()));
    expect(problem.reason).toBe('CheckpointDamaged');
    expect(problem.message).toContain('day=1/a.bin');
    expect(bytes.equals(BODY.subarray(0, 524_288))).toBe(true);

    await storeForTest(location.place).write(contentOf('one', { 'day=1/a.bin': BODY, empty: '' }), never());
    expect((await buffer(store.read('one', 'day=1/a.bin', WHOLE, never()))).equals(BODY)).toBe(true);
  });

  it.each<[string, (location: Location) => Promise<void>]>([
    ['a missing file', (at) => at.delete('lineage/one/day=1/a.bin')],
    ['a truncated file', (at) => at.put('lineage/one/day=1/a.bin', BODY.subarray(0, 1000))],
    ['a truncated manifest', async (at) => at.put(MANIFEST, (await at.get(MANIFEST)).subarray(0, 90))],
    ['an edited manifest', async (at) => at.put(MANIFEST, String(await at.get(MANIFEST)).replace('the ', 'a '))],
  ])('is damaged with %s, and is removed once superseded', async (_damage, damage) => {
    const location = await written();
    await damage(location);
    const store = storeForTest(location.place);
    expect((await problemOf(store.latest(never()))).reason).toBe('CheckpointDamaged');
    const { bytes, problem } = await readUntilProblem(store.read('one', 'day=1/a.bin', WHOLE, never()));
    expect([bytes.length, problem.reason]).toEqual([0, 'CheckpointDamaged']);
    await store.write(contentOf('two', { b: 'b' }), never());
    expect(await location.paths()).toEqual([...recordsOf('two'), 'lineage/two/b']);
  });

  it('stays the latest through a write that fails, whose files the next write removes', async () => {
    const location = await written();
    const store = storeForTest(location.place);
    expect((await problemOf(store.write(breaking('half'), never()))).reason).toBe('SourceUnavailable');
    expect(await location.paths()).toContain('lineage/half/x/early');
    expect(await store.latest(never())).toMatchObject({ snapshotId: 'one' });
    await store.write(contentOf('two', { b: 'b' }), never());
    expect(await location.paths()).toEqual([...recordsOf('two'), 'lineage/two/b']);
  });

  it('never removes a file that it did not write', async () => {
    const location = await written();
    const foreign = ['README', 'lineage/notes.json', 'lineage/one/day=1/mine', 'lineage/old/a.bin'];
    for (const path of foreign) await location.put(path, 'mine');
    await storeForTest(location.place).write(contentOf('two', { b: 'b' }), never());
    expect(await location.paths()).toEqual([...foreign, ...recordsOf('two'), 'lineage/two/b'].sort());
  });

  it('tells a superseded checkpoint from a damaged one', async () => {
    const { place } = await written();
    const reader = storeForTest(place);
    await buffer(reader.read('one', 'day=1/a.bin', WHOLE, never()));
    await storeForTest(place).write(contentOf('two', { b: 'b' }), never());
    const problem = await problemOf(buffer(reader.read('one', 'day=1/a.bin', WHOLE, never())));
    expect(problem).toMatchObject({ reason: 'CheckpointNotFound', stalled: false });
  });

  it('takes the one written last when a crash left two', async () => {
    const location = await written();
    const kept = await Promise.all(
      (await location.paths()).map(async (path) => [path, await location.get(path)] as const),
    );
    await storeForTest(location.place).write(contentOf('later', { b: 'b' }), never());
    for (const [path, body] of kept) await location.put(path, body);
    expect(await storeForTest(location.place).latest(never())).toMatchObject({ snapshotId: 'later' });
  });

  it('is not completed when another writer has removed its files', async () => {
    const { place } = await newLocation();
    const content = contentOf('slow', { early: 'early', late: Buffer.alloc(3_000_000) });
    async function* read(key: string): AsyncIterable<Buffer> {
      if (key === 'late') await storeForTest(place).write(contentOf('quick', { b: 'b' }), never());
      yield* content.read(key);
    }
    expect((await problemOf(storeForTest(place).write({ ...content, read }, never()))).stalled).toBe(false);
    expect(await storeForTest(place).latest(never())).toMatchObject({ snapshotId: 'quick' });
  });

  it.each([2, 4])('is not written from 3 bytes that were said to be %i', async (size) => {
    const store = storeForTest((await newLocation()).place);
    const content = { ...contentOf('one', { a: 'abc' }), files: [{ key: 'a', size }] };
    expect((await problemOf(store.write(content, never()))).message).toContain(`"a" was not ${size} bytes long`);
    expect(await store.latest(never())).toBeUndefined();
  });

  it('refuses a newer format by name, and leaves it alone', async () => {
    const location = await written();
    await location.put(MANIFEST, '{"format":2}');
    const [before, store] = [await location.paths(), storeForTest(location.place)];
    const problem = await problemOf(store.latest(never()));
    expect(problem).toMatchObject({ reason: 'CheckpointFormatUnknown', stalled: true });
    expect(problem.message).toContain('format 2');
    expect((await problemOf(store.write(contentOf('two', { b: 'b' }), never()))).reason).toBe(problem.reason);
    expect(await location.paths()).toEqual(before);
  });

  it('opens the committed fixture of format 1', async () => {
    const location = await newLocation();
    for (const entry of await readdir(FIXTURE, { recursive: true, withFileTypes: true })) {
      const path = join(entry.parentPath, entry.name);
      if (entry.isFile()) await location.put(relative(FIXTURE, path), await readFile(path));
    }
    const store = storeForTest(location.place);
    const read = async (key: string, start: number, end: number): Promise<string> =>
      String(await buffer(store.read('fixture', key, { start, end }, never())));
    expect(await store.latest(never())).toEqual({ snapshotId: 'fixture', snapshot: 'the snapshot "fixture"' });
    expect(await read('day=1/a.csv', 0, 8)).toBe('a,b\n1,2\n');
    expect(await read('../odd', 0, 3)).toBe('odd');
    expect(await read('two-chunks.txt', 262_140, 262_148)).toBe('....end\n');
  });
});
