import { has, type Holdings, isHeld, LEAVING, NO_ROOM } from './holdings.ts';
import type { PlacementTable } from './placement.ts';

export interface PeerHoldings {
  holdings: Holdings;
  reachable: boolean;
  /** It was asked for these holdings after this executor last marked a copy as leaving. */
  confirmed: boolean;
}

/** One executor's view of one snapshot. */
export interface RepairView {
  self: string;
  draining: boolean;
  mine: Holdings;
  /** Every peer that is not lost. One that is only unreachable keeps its last holdings, so a restart moves no data. */
  peers: ReadonlyMap<string, PeerHoldings>;
  /** Over the executors that are neither lost nor draining. */
  table: PlacementTable;
  /** The copies that the cluster would keep with no executor lost. */
  copies: number;
  /** The data cannot be made again, so not even a drain may drop a copy that has found no room elsewhere. */
  irreplaceable?: boolean;
  /** Whether partitions that nobody holds should be loaded. */
  fill: boolean;
  /** By index, 1 for the partitions that a fill leaves out. */
  unused?: Uint8Array | undefined;
}

/** Indexes of partitions, by what this executor should do about them. */
export interface RepairPlan {
  /** Copy from a peer. */
  pull: number[];
  /** Make from lineage. */
  load: number[];
  /** Mark as leaving. Any other mark is to be taken back. */
  leave: number[];
  drop: number[];
  /** Partitions of a fill that some executor has yet to load. */
  unfilled: number;
}

export function planRepair(view: RepairView): RepairPlan {
  const plan: RepairPlan = { pull: [], load: [], leave: [], drop: [], unfilled: 0 };
  const { self, mine, peers, table } = view;
  const everyPeer = [...peers.values()];
  const flagsOf = (name: string, index: number): number | undefined =>
    name === self ? mine[index] : peers.get(name)?.holdings[index];

  for (let index = 0; index < mine.length; index++) {
    const wanted = table.holders(index);
    if (isHeld(mine[index])) {
      if (wanted.includes(self)) continue;
      const mayDrop = has(mine[index], LEAVING) && isSafeElsewhere(view, wanted, index);
      (mayDrop ? plan.drop : plan.leave).push(index);
    } else if (wanted.includes(self) && everyPeer.some((peer) => peer.reachable && isHeld(peer.holdings[index]))) {
      if (!has(mine[index], NO_ROOM)) plan.pull.push(index);
    } else if (view.fill && !view.unused?.[index] && !wanted.some((name) => isHeld(flagsOf(name, index)))) {
      const loader = wanted.find((name) => !has(flagsOf(name, index), NO_ROOM));
      if (loader === undefined || everyPeer.some((peer) => isHeld(peer.holdings[index]))) continue;
      plan.unfilled++;
      if (loader === self) plan.load.push(index);
    }
  }
  return plan;
}

/**
 * Two executors with different views may each think its copy surplus. Each marks its own before it looks at the
 * other's, and a marked copy does not count, so at least one of them keeps it.
 */
function isSafeElsewhere(
  { peers, copies, draining, irreplaceable }: RepairView,
  wanted: string[],
  index: number,
): boolean {
  if (wanted.length < Math.max(copies, 1)) return false;
  return wanted.every((name) => {
    const peer = peers.get(name);
    if (!peer?.reachable || !peer.confirmed) return false;
    const flags = peer.holdings[index];
    // A drain must end even when the remaining executors have no room for everything.
    return isHeld(flags) ? !has(flags, LEAVING) : draining && !irreplaceable && has(flags, NO_ROOM);
  });
}
