import { describe, expect, it } from 'vitest';
import { IN_MEMORY, NO_ROOM, ON_DISK } from '../../../src/domain/holdings.ts';
import type { Advice } from '../../../src/ui/api.ts';
import { datasetSummary } from '../../../src/ui/describe-dataset.ts';
import { type DatasetScript, MIB, readFrom, scene } from '../../support/scene.ts';

const HOUR_MS = 3_600_000;

/** For 100 MiB on one executor. */
function advise(
  script: Partial<DatasetScript>,
  { memoryMib = 200, afterHours = 0, others = [] as DatasetScript[] } = {},
): Advice | null | undefined {
  const { datasets, reports } = scene({
    datasets: [{ name: 'events', partitions: 100, ...script }, ...others],
    executors: 1,
    memoryBytes: memoryMib * MIB,
    startedAtMs: 0,
  });
  return datasets[0] && datasetSummary(datasets[0], { reports, reportError: null }, afterHours * HOUR_MS).advice;
}

const allInMemory = (): number => IN_MEMORY;
const firstInMemory = (count: number, rest: number) => (partition: number) => (partition < count ? IN_MEMORY : rest);

describe('advice on a dataset that was read once', () => {
  const readOnce = { holds: allInMemory, usage: { readBytes: readFrom({ source: 100 * MIB }) } };

  it('is given after it has lain idle', () => {
    expect(advise(readOnce, { afterHours: 3 })).toEqual({
      kind: 'ReadOnce',
      message: 'It is cached but was read only once, and not in the last 3 h. Set ttlAfterLastRead, or unpersist it.',
    });
  });

  it('is not given while it is new, or was used lately', () => {
    expect(advise(readOnce, { afterHours: 0.5 })).toBeNull();
    expect(advise({ ...readOnce, report: { activeAtMs: 2.5 * HOUR_MS } }, { afterHours: 3 })).toBeNull();
  });

  it('is not given when the cached part was read again, however small it is', () => {
    const usage = { readBytes: readFrom({ source: 10 * MIB, memory: 10 * MIB }) };
    expect(advise({ holds: firstInMemory(10, 0), usage }, { afterHours: 3 })).toBeNull();
  });

  it('is not given when nothing is cached, or a time to live will drop it', () => {
    expect(advise({}, { afterHours: 3 })).toBeNull();
    expect(advise({ ...readOnce, spec: { ttlAfterLastRead: '1d' } }, { afterHours: 3 })).toBeNull();
  });
});

describe('advice on spilling', () => {
  it('is given when most copies are on disk for lack of memory', () => {
    const advice = advise({ holds: firstInMemory(20, ON_DISK) }, { memoryMib: 20 });
    expect(advice?.kind).toBe('MostlySpilled');
    expect(advice?.message).toContain('80% of its copies');
  });

  it('is not given for a small spill, for a disk level, or when memory has room for all', () => {
    expect(advise({ holds: firstInMemory(80, ON_DISK) }, { memoryMib: 80 })).toBeNull();
    expect(advise({ holds: () => ON_DISK, spec: { storageLevel: 'DISK_ONLY' } }, { memoryMib: 20 })).toBeNull();
    expect(advise({ holds: () => ON_DISK })).toBeNull();
  });
});

describe('advice on evictions', () => {
  const spec = { storageLevel: 'MEMORY_ONLY' };
  const readBytes = readFrom({ source: 400 * MIB });

  it('is given when a dataset is evicted and missed several times over', () => {
    expect(advise({ spec, usage: { evictions: 300, readBytes } })?.kind).toBe('EvictingInLoop');
  });

  it('is not given for one round of evictions, or for evictions that cause no misses', () => {
    expect(advise({ spec, usage: { evictions: 100, readBytes } })).toBeNull();
    expect(advise({ spec, usage: { evictions: 300, readBytes: readFrom({ disk: 400 * MIB }) } })).toBeNull();
  });
});

describe('advice on serializing', () => {
  const tooLarge = { spec: { storageLevel: 'MEMORY_ONLY' }, holds: firstInMemory(50, NO_ROOM) };

  it.each([
    ['MEMORY_ONLY', 'MEMORY_ONLY_SER:'],
    ['MEMORY_AND_DISK', 'MEMORY_AND_DISK_SER:'],
    ['MEMORY_AND_DISK_2', 'MEMORY_AND_DISK_SER_2:'],
  ])('names the serialized twin of %s', (storageLevel, twin) => {
    const advice = advise(
      { ...tooLarge, spec: { storageLevel }, usage: { compressedFraction: 0.1 } },
      { memoryMib: 50 },
    );
    expect(advice?.kind).toBe('WouldFitSerialized');
    expect(advice?.message).toContain(twin);
  });

  it('is not given without a sample, or when the data barely shrinks', () => {
    expect(advise(tooLarge, { memoryMib: 50 })).toBeNull();
    expect(advise({ ...tooLarge, usage: { compressedFraction: 0.45 } }, { memoryMib: 50 })).toBeNull();
  });

  it('does not count on the memory that other datasets use', () => {
    const script = { ...tooLarge, usage: { compressedFraction: 0.45 } };
    const others = [{ name: 'other', partitions: 30, holds: allInMemory }];
    expect(advise(script, { memoryMib: 80 })?.kind).toBe('WouldFitSerialized');
    expect(advise(script, { memoryMib: 80, others })).toBeNull();
  });
});
