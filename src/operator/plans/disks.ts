import type { CacheClusterSpec } from '../../api/cache-cluster.ts';
import type { ProblemReport } from '../../api/catalog.ts';
import { quantityToBytes } from '../../api/units.ts';
import { diskRefusal } from '../../domain/disk-refusal.ts';
import { ephemeralRefusal } from '../../domain/kept-data.ts';
import type { Claim } from '../../kube/kinds.ts';
import { parseQuantity } from '../../kube/quantity.ts';
import { isTerminating } from './executor-state.ts';

const REMEDY = 'Change it back, or delete the claims one at a time to have them made anew.';

export interface DiskPlan {
  /** The claims to enlarge now. Only a bound claim can be. */
  grow: Claim[];
  /** What every executor's volume holds today, which is what the catalog may promise. */
  usableBytes: number;
  problem?: ProblemReport | undefined;
}

/** The spec is judged against the claims that exist, not against its earlier self, so any change can be taken back. */
export function planDisks(disk: CacheClusterSpec['disk'], all: Claim[]): DiskPlan {
  const wantedBytes = quantityToBytes(disk.size);
  const claims = disk.ephemeral ? [] : all.filter((claim) => !isTerminating(claim));
  const bound = claims.filter(({ status }) => status?.phase === 'Bound');
  const sizes = bound.map((claim) => Math.min(requestedBytes(claim), capacityBytes(claim)));
  const usableBytes = sizes.length > 0 ? Math.min(...sizes) : wantedBytes;

  const existing = bound.map((claim) => ({
    label: `the claim ${claim.metadata.name}`,
    sizeBytes: requestedBytes(claim),
    storageClassName: disk.storageClassName && claim.spec?.storageClassName,
  }));
  const problem = diskRefusal(disk, existing, REMEDY);
  if (problem) return { grow: [], usableBytes, problem };
  return { grow: bound.filter((claim) => requestedBytes(claim) < wantedBytes), usableBytes };
}

/**
 * The disk that stays in force when the spec asks for an ephemeral one in place of claims that have written data on
 * them. `existing` is the StatefulSet's claim template or, while there is no StatefulSet, one of its claims.
 */
export function keptDisk(
  wanted: CacheClusterSpec['disk'],
  existing: Pick<Claim, 'spec'> | undefined,
  irreplaceable: readonly string[],
): { disk: CacheClusterSpec['disk']; problem: ProblemReport } | undefined {
  if (!wanted.ephemeral || !existing || irreplaceable.length === 0) return undefined;
  const disk = { size: String(requestedBytes(existing)), storageClassName: existing.spec?.storageClassName };
  return { disk, problem: ephemeralRefusal(irreplaceable) };
}

function requestedBytes(claim: Pick<Claim, 'spec'>): number {
  return parseQuantity(claim.spec?.resources?.requests?.storage ?? '0');
}

function capacityBytes(claim: Claim): number {
  const capacity = claim.status?.capacity?.storage;
  return capacity === undefined ? Infinity : parseQuantity(capacity);
}
