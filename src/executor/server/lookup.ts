import { SnapshotOutdated } from '../../domain/problem.ts';
import type { Partition, Snapshot } from '../../domain/snapshot.ts';
import type { Dataset } from '../dataset/dataset.ts';
import { PeerUnavailable } from '../peers/protocol.ts';
import type { Datasets } from './datasets.ts';
import type { SyncLoop } from './sync-loop.ts';

export interface Found {
  dataset: Dataset;
  snapshot: Snapshot;
  partition: Partition;
}

/** Finds what a peer's request names. The peer may be ahead, so this executor catches up before it says no. */
export class Lookup {
  constructor(
    private readonly datasets: Datasets,
    private readonly loop: SyncLoop,
  ) {}

  served(uid: string): Dataset | undefined {
    return this.datasets.get(uid);
  }

  known(uid: string, partitionId: string): Found | undefined {
    const dataset = this.datasets.get(uid);
    const snapshot = dataset?.state.snapshot;
    const partition = snapshot?.partition(partitionId);
    return dataset && snapshot && partition && { dataset, snapshot, partition };
  }

  /** Waits until this executor has the dataset, with that lineage if one is given. It may ask its peers for the catalog. */
  async dataset(uid: string, lineageId?: string): Promise<Dataset> {
    const find = (): Dataset | undefined => {
      const dataset = this.datasets.get(uid);
      return lineageId === undefined || dataset?.state.entry.lineageId === lineageId ? dataset : undefined;
    };
    await this.loop.whenReady;
    if (!find()) await this.loop.sync();
    const dataset = find();
    if (this.loop.stopping) throw new PeerUnavailable('The executor is stopping.');
    if (!dataset) throw new PeerUnavailable('The executor does not have this spec of the dataset.');
    return dataset;
  }

  async partition(uid: string, partitionId: string): Promise<Found> {
    const { state } = await this.dataset(uid);
    if (!this.known(uid, partitionId)) await this.loop.sync();
    const found = this.known(uid, partitionId);
    if (!found && !state.snapshot) throw new PeerUnavailable('The executor has no snapshot yet.');
    if (!found) throw new SnapshotOutdated('The partition is not in the current snapshot.');
    // A peer has a reader and has not reported it yet. A dataset that stayed dormant here would drop what it loads.
    if (state.dormant) state.activity.touch();
    return found;
  }
}
