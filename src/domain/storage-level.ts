import type { PersistedDatasetSpec } from '../api/persisted-dataset.ts';
import type { StorageLevelName } from '../api/storage-level.ts';

export interface StorageLevel {
  useMemory: boolean;
  useDisk: boolean;
  /** Blocks are stored compressed. */
  serialized: boolean;
  replication: number;
}

const NONE = { useMemory: false, useDisk: false, serialized: false, replication: 1 };
const MEMORY = { ...NONE, useMemory: true };
const MEMORY_SER = { ...MEMORY, serialized: true };
const BOTH = { ...MEMORY, useDisk: true };
const BOTH_SER = { ...BOTH, serialized: true };
const DISK = { ...NONE, useDisk: true, serialized: true };

export const STORAGE_LEVELS: Record<StorageLevelName, StorageLevel> = {
  NONE,
  MEMORY_ONLY: MEMORY,
  MEMORY_ONLY_2: { ...MEMORY, replication: 2 },
  MEMORY_ONLY_SER: MEMORY_SER,
  MEMORY_ONLY_SER_2: { ...MEMORY_SER, replication: 2 },
  MEMORY_AND_DISK: BOTH,
  MEMORY_AND_DISK_2: { ...BOTH, replication: 2 },
  MEMORY_AND_DISK_DESER: BOTH,
  MEMORY_AND_DISK_SER: BOTH_SER,
  MEMORY_AND_DISK_SER_2: { ...BOTH_SER, replication: 2 },
  DISK_ONLY: DISK,
  DISK_ONLY_2: { ...DISK, replication: 2 },
  DISK_ONLY_3: { ...DISK, replication: 3 },
  OFF_HEAP: BOTH_SER,
};

export function replicationOf(spec: Pick<PersistedDatasetSpec, 'storageLevel' | 'replication'>): number {
  return spec.replication ?? STORAGE_LEVELS[spec.storageLevel].replication;
}
