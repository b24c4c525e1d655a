import type { CacheClusterSpec } from '../../api/cache-cluster.ts';
import type { ProblemReport } from '../../api/catalog.ts';
import { formatBytes, quantityToBytes } from '../../api/units.ts';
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
export function planDisks({ size, storageClassName, ephemeral }: CacheClusterSpec['disk'], all: Claim[]): DiskPlan {
  const wantedBytes = quantityToBytes(size);
  const claims = ephemeral ? [] : all.filter((claim) => !isTerminating(claim));
  const bound = claims.filter(({ status }) => status?.phase === 'Bound');
  const sizes = bound.map((claim) => Math.min(requestedBytes(claim), capacityBytes(claim)));
  const usableBytes = sizes.length > 0 ? Math.min(...sizes) : wantedBytes;

  const ofOtherClass = bound.find(({ spec }) => storageClassName && spec?.storageClassName !== storageClassName);
  if (ofOtherClass) {
    const message =
      `disk.storageClassName is "${storageClassName ?? ''}", but the claim ${ofOtherClass.metadata.name} is of the ` +
      `class "${ofOtherClass.spec?.storageClassName ?? ''}", which cannot be changed. ${REMEDY}`;
    return { grow: [], usableBytes, problem: { reason: 'StorageClassCannotChange', message, stalled: true } };
  }
  const larger = bound.find((claim) => requestedBytes(claim) > wantedBytes);
  if (larger) {
    const message =
      `disk.size is ${size}, but the claim ${larger.metadata.name} has ${formatBytes(requestedBytes(larger))} and ` +
      `cannot shrink. ${REMEDY}`;
    return { grow: [], usableBytes, problem: { reason: 'DiskCannotShrink', message, stalled: true } };
  }
  return { grow: bound.filter((claim) => requestedBytes(claim) < wantedBytes), usableBytes };
}

function requestedBytes(claim: Claim): number {
  return parseQuantity(claim.spec?.resources?.requests?.storage ?? '0');
}

function capacityBytes(claim: Claim): number {
  const capacity = claim.status?.capacity?.storage;
  return capacity === undefined ? Infinity : parseQuantity(capacity);
}
