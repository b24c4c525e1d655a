import type { CacheClusterSpec } from '../api/cache-cluster.ts';
import type { ProblemReport } from '../api/catalog.ts';
import { formatBytes, quantityToBytes } from '../api/units.ts';

/** A volume that exists. `storageClassName` is the spec's own where the two count as the same. */
export interface ExistingDisk {
  label: string;
  sizeBytes: number;
  storageClassName: string | undefined;
}

/** Why existing volumes cannot follow the spec, if they cannot. */
export function diskRefusal(
  wanted: CacheClusterSpec['disk'],
  disks: ExistingDisk[],
  remedy: string,
): ProblemReport | undefined {
  const other = disks.find(({ storageClassName }) => storageClassName !== wanted.storageClassName);
  if (other) {
    const message = `disk.storageClassName is "${wanted.storageClassName ?? ''}", but ${other.label} is of the class "${other.storageClassName ?? ''}", which cannot be changed. ${remedy}`;
    return { reason: 'StorageClassCannotChange', message, stalled: true };
  }
  const larger = disks.find(({ sizeBytes }) => sizeBytes > quantityToBytes(wanted.size));
  if (!larger) return undefined;
  const message = `disk.size is ${wanted.size}, but ${larger.label} has ${formatBytes(larger.sizeBytes)} and cannot shrink. ${remedy}`;
  return { reason: 'DiskCannotShrink', message, stalled: true };
}
