import { buffer } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { Problem } from '../../../src/domain/problem.ts';
import type { CheckpointContent } from '../../../src/checkpoint/store.ts';
import { seededBytes } from '../../support/origin.ts';
import { never, originForTest, problemOf } from '../../support/source-checks.ts';
import { contentOf, s3Location, storeForTest, volumeLocation } from './locations.ts';

const FILES = { archived: 'cold', b: 'small', empty: '', large: seededBytes('large', 2_200_000) };
const ARCHIVED = Problem.stalled('ObjectArchived', 'It is archived.');

/** Content that notes the keys that are read, sorted, and fails for some. */
function watched(
  content: CheckpointContent,
  failureOf: (key: string) => Problem | undefined = () => undefined,
): CheckpointContent & { asked: string[] } {
  const asked: string[] = [];
  const read = (key: string): AsyncIterable<Buffer> => {
    asked.push(key);
    asked.sort();
    const failure = failureOf(key);
    if (failure) throw failure;
    return content.read(key);
  };
  return { ...content, read, asked };
}

const lacking = (id: string): ReturnType<typeof watched> =>
  watched(contentOf(id, FILES), (key) => (key === 'archived' ? ARCHIVED : undefined));

describe.each([
  ['S3', s3Location],
  ['a volume', volumeLocation],
])('a checkpoint in %s with a file that cannot be read', (_, newLocation) => {
  it('names it, writes the others, and sends none of them again, even after a restart', async () => {
    const { place } = await newLocation();
    const store = storeForTest(place);
    const [first, second, third] = [lacking('one'), lacking('one'), watched(contentOf('one', FILES))];
    const problem = await problemOf(store.write(first, never()));
    expect(problem).toMatchObject({ reason: 'ObjectArchived', stalled: true });
    expect(problem.message).toBe('The checkpoint lacks "archived", which could not be read. It is archived.');
    expect(await store.latest(never())).toBeUndefined();
    await problemOf(store.write(second, never()));
    await storeForTest(place).write(third, never());
    expect([first.asked, second.asked, third.asked]).toEqual([Object.keys(FILES), ['archived'], ['archived']]);
    for (const [key, body] of Object.entries(FILES)) {
      const read = await buffer(store.read('one', key, { start: 0, end: body.length }, never()));
      expect(read.equals(Buffer.from(body))).toBe(true);
    }
  });

  it('sends again what has gone since, and everything once when it mends damage', async () => {
    const location = await newLocation();
    await problemOf(storeForTest(location.place).write(lacking('one'), never()));
    await location.delete('lineage/one/b');
    const [completing, mending, mendingAgain] = [watched(contentOf('one', FILES)), lacking('one'), lacking('one')];
    await storeForTest(location.place).write(completing, never());
    expect(completing.asked).toEqual(['archived', 'b']);
    await location.put('lineage/one/b', 'SMALL');
    for (const content of [mending, mendingAgain])
      await problemOf(storeForTest(location.place).write(content, never()));
    expect([mending.asked, mendingAgain.asked]).toEqual([Object.keys(FILES), ['archived']]);
    expect(String(await location.get('lineage/one/b'))).toBe('small');
  });

  it('leaves no copy for each snapshot that it fails to finish', async () => {
    const location = await newLocation();
    const store = storeForTest(location.place);
    for (const id of ['one', 'two']) await problemOf(store.write(lacking(id), never()));
    expect((await location.paths()).filter((path) => !path.startsWith('lineage/two'))).toEqual([]);
  });
});

it('ends a try when the source is down, and starts the next with the files that it did not come to', async () => {
  const location = await s3Location();
  const store = storeForTest(location.place);
  const files = { ...Object.fromEntries(Array.from({ length: 50 }, (_, at) => [`bad-${at}`, 'x'])), good: 'x' };
  const down = Problem.transient('SourceUnavailable', 'It is down.');
  const content = watched(contentOf('one', files), (key) => (key === 'good' ? undefined : down));
  await problemOf(store.write(content, never()));
  expect(content.asked).not.toContain('good');
  await problemOf(store.write(content, never()));
  expect(await location.paths()).toContain('lineage/one/good');
});

describe('a checkpoint in S3', () => {
  it('is written under Object Lock, whole and in parts', async () => {
    const store = storeForTest((await originForTest({ objectLock: true })).place());
    await store.write(contentOf('one', { small: 'a', empty: '', large: Buffer.alloc(9_000_000) }), never());
    expect(await store.latest(never())).toMatchObject({ snapshotId: 'one' });
  });

  it('counts when older ones may not be deleted, says so, and removes them once it may', async () => {
    const origin = await originForTest();
    origin.inject({ kind: 'respond', method: 'DELETE', status: 403 });
    expect(await storeForTest(origin.place()).write(contentOf('one', { a: 'a' }), never())).toEqual({});
    const { notRemoved } = await storeForTest(origin.place()).write(contentOf('two', { a: 'b' }), never());
    expect(notRemoved).toMatchObject({ reason: 'OldCheckpointsRemain', stalled: false });
    expect(notRemoved?.message).toContain('was denied');

    const restarted = storeForTest(origin.place());
    expect(await restarted.latest(never())).toMatchObject({ snapshotId: 'two' });
    expect((await restarted.removeSuperseded('two', never())).notRemoved?.message).toBe(notRemoved?.message);
    await problemOf(storeForTest(origin.place()).write(lacking('under-way'), never()));
    origin.heal();
    expect(await restarted.removeSuperseded('one', never()), 'which supersedes nothing').toEqual({});
    expect(await restarted.removeSuperseded('two', never())).toEqual({});
    const kept = new Set(origin.keys().map((key) => key.split(/[/.]/)[1]));
    expect(kept).toEqual(new Set(['two', 'under-way']));
  });
});
