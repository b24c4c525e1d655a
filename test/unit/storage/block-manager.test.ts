import { expect, test, vi } from 'vitest';
import { digest } from '../../../src/domain/digest.ts';
import { IN_MEMORY, NO_ROOM, ON_DISK } from '../../../src/domain/holdings.ts';
import { STORAGE_LEVELS } from '../../../src/domain/storage-level.ts';
import { compressibleBytes, seededBytes } from '../../support/bytes.ts';
import { startFullOfSmallFiles } from '../../support/churn.ts';
import { startStorage, type TestStorage } from '../../support/storage.ts';

const { MEMORY_ONLY, MEMORY_ONLY_SER, MEMORY_AND_DISK, DISK_ONLY } = STORAGE_LEVELS;
const MIB = 2 ** 20;
/** Each tier has room for two of these, and not for three. */
const BYTES = seededBytes('partition', 1.5 * MIB);
const SIZES = { memoryBytes: 4 * MIB, diskBytes: 4 * MIB };

const flags = ({ storage }: TestStorage, ...names: string[]): number[] =>
  names.map((name) => storage.blocks.flags(digest(name[0], name)));

async function putAll({ put }: TestStorage, ...names: string[]): Promise<void> {
  for (const name of names) await put(name[0] ?? '', name, BYTES);
}

test('a partition that is being read is passed over for eviction', async () => {
  await using held = await startStorage({ a: MEMORY_ONLY, b: MEMORY_ONLY }, SIZES);
  await putAll(held, 'a1', 'a2');
  held.storage.blocks.pins.pin(digest('a', 'a1'));
  await putAll(held, 'b1', 'b2');
  expect(flags(held, 'a1', 'a2', 'b1', 'b2')).toEqual([IN_MEMORY, NO_ROOM, IN_MEMORY, NO_ROOM]);
});

test("a full disk tier evicts another dataset's partitions, and never its own", async () => {
  await using held = await startStorage({ a: DISK_ONLY, b: DISK_ONLY }, SIZES);
  await putAll(held, 'a1', 'a2', 'a3', 'b1');
  expect(flags(held, 'a1', 'a2', 'a3', 'b1')).toEqual([NO_ROOM, ON_DISK, NO_ROOM, ON_DISK]);
});

test('a read from disk takes the place of a colder dataset in memory, and keeps its copy on disk', async () => {
  await using held = await startStorage({ a: MEMORY_AND_DISK, b: MEMORY_ONLY }, SIZES);
  await putAll(held, 'a1', 'b1', 'b2');
  expect(held.events).toEqual(['spilled a', 'evicted a']);
  expect((await held.get({ id: digest('a', 'a1'), dataset: 'a', size: BYTES.length }))?.equals(BYTES)).toBe(true);
  await expect
    .poll(() => flags(held, 'a1', 'b1', 'b2'), { timeout: 30_000 })
    .toEqual([IN_MEMORY | ON_DISK, NO_ROOM, IN_MEMORY]);
});

test('a serialized partition is admitted by its compressed size, though its raw size would not fit', async () => {
  await using held = await startStorage({ a: MEMORY_ONLY_SER }, { memoryBytes: MIB, diskBytes: 4 * MIB });
  const bytes = compressibleBytes('text', 2 * MIB);
  const partition = await held.put('a', 'a1', bytes);
  expect(flags(held, 'a1')).toEqual([IN_MEMORY]);
  expect(partition && (await held.get(partition))?.equals(bytes)).toBe(true);
});

test('disk full: the write leaves nothing behind, and the partition is tried again when there is room', async () => {
  await using held = await startStorage({ a: DISK_ONLY }, SIZES);
  const { blocks } = held.storage;
  vi.spyOn(blocks.disk.tier, 'commit').mockRejectedValueOnce(new Error('ENOSPC: no space left on device'));
  await putAll(held, 'a1');
  expect([flags(held, 'a1'), held.events, blocks.disk.ledger.freeBytes]).toEqual([
    [NO_ROOM],
    ['failed a'],
    blocks.disk.ledger.capacityBytes,
  ]);

  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 60_000 });
  await held.storage.resize(SIZES).finally(() => vi.useRealTimers());
  expect(flags(held, 'a1')).toEqual([0]);
});

test('making room among small files looks at each victim a few times, not once for every other victim', async () => {
  await using held = await startFullOfSmallFiles(8 * MIB);
  const looks = vi.spyOn(held.storage.blocks.pins, 'isBusy');
  expect(await held.put('large', 'one', seededBytes('large', 6 * MIB))).toBeDefined();
  expect(held.events.length).toBeGreaterThan(700);
  expect(looks.mock.calls.length).toBeLessThan(3 * held.events.length);
});
