import { expect, test } from 'vitest';
import { STORAGE_LEVEL_NAMES } from '../../../src/api/storage-level.ts';
import { parseLevel } from '../../../src/cli/persist/level.ts';
import { replicationOf, STORAGE_LEVELS } from '../../../src/domain/storage-level.ts';

test.each(STORAGE_LEVEL_NAMES)('%s is taken in any case, with hyphens, and as Spark code', (storageLevel) => {
  const lower = storageLevel.toLowerCase();
  for (const text of [storageLevel, lower, lower.replaceAll('_', '-'), `StorageLevel.${storageLevel}`]) {
    expect(parseLevel(text)).toEqual({ storageLevel });
  }
});

test.each(STORAGE_LEVEL_NAMES)('the flags of %s give a level that stores in the same way', (name) => {
  const { useDisk, useMemory, serialized, replication } = STORAGE_LEVELS[name];
  const choice = parseLevel([useDisk, useMemory, false, !serialized, replication].join(','));
  expect({ ...STORAGE_LEVELS[choice.storageLevel], replication: replicationOf(choice) }).toEqual(STORAGE_LEVELS[name]);
});

test.each([
  ['StorageLevel(True, True, False, False, 2)', { storageLevel: 'MEMORY_AND_DISK_SER_2' }],
  ['true,true,true,false', { storageLevel: 'OFF_HEAP' }],
  ['1,0,0,0,3', { storageLevel: 'DISK_ONLY_3' }],
  ['false,true,false,true,5', { storageLevel: 'MEMORY_ONLY', replication: 5 }],
])('the flags %s are understood', (text, expected) => {
  expect(parseLevel(text)).toEqual(expected);
});

test.each([
  ['memroy_only', 'Did you mean MEMORY_ONLY?'],
  ['MEMORY_AND_DISC_2', 'Did you mean MEMORY_AND_DISK_2?'],
  ['memory_only_3', 'Use --level MEMORY_ONLY --replication 3.'],
  ['fast', 'Use one of NONE, MEMORY_ONLY,'],
  ['true,true', 'useDisk,useMemory,useOffHeap,deserialized,replication'],
  ['true,maybe,false,true,1', 'is not Spark'],
  ['true,true,false,true,40', 'Give 1 to 39.'],
  ['true,true,false,true,0', 'Give 1 to 39.'],
])('%s is refused with a remedy', (text, remedy) => {
  expect(() => parseLevel(text)).toThrow(remedy);
});
