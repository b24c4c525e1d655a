import type { ProblemReport } from '../api/catalog.ts';
import { quantityToBytes } from '../api/units.ts';
import { diskRefusal } from '../domain/disk-refusal.ts';
import { ephemeralRefusal } from '../domain/kept-data.ts';
import type { StoredCluster } from './state/format.ts';

/** A folder could take these changes. They are refused as Kubernetes refuses them, so that a trial here is a fair one. */
export function diskProblem(
  { spec, disk }: StoredCluster,
  irreplaceable: readonly string[] = [],
): ProblemReport | undefined {
  if (disk.ephemeral === true && spec.disk.ephemeral === true) return undefined;
  if (spec.disk.ephemeral === true && irreplaceable.length > 0) return ephemeralRefusal(irreplaceable);
  const existing = {
    label: 'its disk',
    sizeBytes: quantityToBytes(disk.size),
    storageClassName: disk.storageClassName,
  };
  return diskRefusal(spec.disk, [existing], 'Set it back, or delete the cluster and create it again.');
}
