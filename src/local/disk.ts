import type { ProblemReport } from '../api/catalog.ts';
import { quantityToBytes } from '../api/units.ts';
import type { StoredCluster } from './state/format.ts';

/** A folder could take these changes. They are refused as Kubernetes refuses them, so that a trial here is a fair one. */
export function diskProblem({ spec, disk }: StoredCluster): ProblemReport | undefined {
  if (disk.ephemeral === true && spec.disk.ephemeral === true) return undefined;
  const remedy = 'Set it back, or delete the cluster and create it again.';
  if (quantityToBytes(spec.disk.size) < quantityToBytes(disk.size)) {
    const message = `disk.size cannot shrink from ${disk.size} to ${spec.disk.size}. ${remedy}`;
    return { reason: 'DiskCannotShrink', message, stalled: true };
  }
  if (spec.disk.storageClassName !== disk.storageClassName) {
    const message = `disk.storageClassName cannot change from ${disk.storageClassName ?? 'the default'}. ${remedy}`;
    return { reason: 'StorageClassCannotChange', message, stalled: true };
  }
  return undefined;
}
