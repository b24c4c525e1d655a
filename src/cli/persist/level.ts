import { MAX_REPLICATION } from '../../api/persisted-dataset.ts';
import { STORAGE_LEVEL_NAMES, type StorageLevelName } from '../../api/storage-level.ts';
import { usageError } from '../exit.ts';
import { didYouMean } from '../spelling.ts';

export interface LevelChoice {
  storageLevel: StorageLevelName;
  /** Only when no level's name says it. */
  replication?: number;
}

const FLAGS = 'useDisk,useMemory,useOffHeap,deserialized,replication';
const BOOLEANS = new Map([
  ['TRUE', true],
  ['1', true],
  ['FALSE', false],
  ['0', false],
]);

/** A level as a Spark user writes it: `memory_only`, `StorageLevel.DISK_ONLY_2` or `StorageLevel(True, True, False, False, 2)`. */
export function parseLevel(text: string): LevelChoice {
  const bare = text
    .trim()
    .toUpperCase()
    .replace(/^STORAGELEVEL\.?/, '');
  if (bare.includes(',')) return fromFlags(bare.replace(/^\(|\)$/g, '').split(','), text);

  const name = bare.replace(/[-\s]/g, '_');
  const storageLevel = named(name);
  if (storageLevel) return { storageLevel };
  const [, base = '', copies] = /^(.+)_([0-9]+)$/.exec(name) ?? [];
  const remedy = named(base)
    ? `Use --level ${base} --replication ${Number(copies)}.`
    : (didYouMean(name, STORAGE_LEVEL_NAMES) ?? `Use one of ${STORAGE_LEVEL_NAMES.join(', ')}.`);
  throw usageError(`"${text}" is not a storage level. ${remedy}`);
}

function named(name: string): StorageLevelName | undefined {
  return STORAGE_LEVEL_NAMES.find((candidate) => candidate === name);
}

function fromFlags(words: string[], text: string): LevelChoice {
  const flags = words.slice(0, 4).flatMap((word) => BOOLEANS.get(word.trim()) ?? []);
  const copies = words[4]?.trim() ?? '1';
  if (flags.length !== 4 || words.length > 5 || !/^[0-9]+$/.test(copies)) {
    throw usageError(`"${text}" is not Spark's five flags. Give ${FLAGS}, such as true,true,false,true,2.`);
  }
  const replication = Number(copies);
  if (replication < 1 || replication > MAX_REPLICATION) {
    throw usageError(`"${text}" asks for ${copies} copies. Give 1 to ${MAX_REPLICATION}.`);
  }
  const base = levelWith(flags);
  if (replication === 1) return { storageLevel: base };
  const suffixed = named(`${base}_${replication}`);
  return suffixed ? { storageLevel: suffixed } : { storageLevel: base, replication };
}

function levelWith([useDisk, useMemory, useOffHeap, deserialized]: boolean[]): StorageLevelName {
  if (!useMemory) return useDisk ? 'DISK_ONLY' : 'NONE';
  if (deserialized) return useDisk ? 'MEMORY_AND_DISK' : 'MEMORY_ONLY';
  if (!useDisk) return 'MEMORY_ONLY_SER';
  return useOffHeap ? 'OFF_HEAP' : 'MEMORY_AND_DISK_SER';
}
