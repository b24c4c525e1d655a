import type { Snapshot, SnapshotFile } from '../../domain/snapshot.ts';
import type { Uses } from '../snapshots/state.ts';

/** The place in its file of the first partition that no executor holds, or -1. */
export function firstUncached(state: Uses<'blocks' | 'locations'>, snapshot: Snapshot, file: SnapshotFile): number {
  const { blocks, locations } = state;
  return snapshot
    .spans(file.key, { start: 0, end: file.size })
    .findIndex(({ partition }) => !blocks.holds(partition.id) && locations.holdersOf(snapshot, partition).length === 0);
}
