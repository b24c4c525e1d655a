import { isHeld } from '../../domain/holdings.ts';
import { PlacementTable } from '../../domain/placement.ts';
import { SnapshotOutdated } from '../../domain/problem.ts';
import { type PeerHoldings, planRepair, type RepairView } from '../../domain/repair-plan.ts';
import type { Partition, Snapshot } from '../../domain/snapshot.ts';
import { unusedPartitions } from '../../domain/table-header.ts';
import type { Peer } from '../peers/peer.ts';
import type { Loader } from '../read/loader.ts';
import type { FailingFiles } from '../recompute/failing-files.ts';
import type { Uses } from '../snapshots/state.ts';
import { Backlog } from './backlog.ts';
import { Inventory } from './inventory.ts';

const ARCHIVED = new Set<string | undefined>(['GLACIER', 'DEEP_ARCHIVE']);

/** Brings what this executor holds of one dataset in line with its snapshot, its level and the placement. */
export class Repairer {
  /** Nothing is left to pull or convert, and a draining executor holds nothing. */
  settled = false;
  #inventory: Inventory | undefined;
  #swept: Snapshot | undefined;
  #table: { snapshot: Snapshot; replication: number; table: PlacementTable } | undefined;
  #unused: { encoded: string; marks: Uint8Array } | undefined;
  /** The inputs of the last plan, if it had nothing to do. While they stay the same, there is no need to plan again. */
  #idlePlanInputs: unknown[] = [];
  readonly #pulls: Backlog;
  readonly #loads: Backlog;
  readonly #conversions: Backlog;

  constructor(
    private readonly state: Uses<
      | 'irreplaceable'
      | 'outdated'
      | 'dormant'
      | 'snapshot'
      | 'locations'
      | 'activity'
      | 'members'
      | 'blocks'
      | 'pins'
      | 'clear'
      | 'wake'
    >,
    private readonly loader: Loader,
    private readonly failing: FailingFiles,
    inFlight: { background: number },
  ) {
    const backlog = (maxWeight: number): Backlog => new Backlog({ maxWeight, inFlight, onDrained: state.wake });
    [this.#pulls, this.#loads, this.#conversions] = [backlog(8), backlog(32), backlog(1)];
  }

  get inventory(): Inventory | undefined {
    const { snapshot } = this.state;
    if (this.#inventory?.snapshot !== snapshot) this.#inventory = snapshot && new Inventory(this.state, snapshot);
    return this.#inventory;
  }

  tick(): void {
    const { state, inventory } = this;
    if (inventory && state.caches && !state.dormant) {
      // A written dataset has its own sweep, which spares the partitions of writes under way.
      if (state.entry.source.kind !== 'written') this.#sweep(inventory);
      this.#repair(inventory);
      return;
    }
    this.stop();
    this.settled = true;
    if (!inventory) return;
    if (inventory.hasStrays || inventory.holdings.some((flags) => flags !== 0)) state.clear(state.uid);
    if (!state.caches) state.activity.markFilled(state.entry.requests.fill);
  }

  stop(): void {
    this.#idlePlanInputs = [];
    for (const backlog of [this.#pulls, this.#loads, this.#conversions]) backlog.replace([], () => Promise.resolve());
  }

  /** Drops the partitions of earlier snapshots, once their readers have finished. */
  #sweep(inventory: Inventory): void {
    const { snapshot } = inventory;
    if (this.#swept === snapshot && !inventory.hasStrays) return;
    this.#swept = snapshot;
    const { blocks, pins } = this.state;
    for (const partition of blocks.partitionsOf(this.state.uid)) {
      if (!snapshot.partition(partition.id) && !pins.isBusy(partition.id)) blocks.drop(partition);
    }
  }

  #repair(inventory: Inventory): void {
    const { entry, blocks, activity, level } = this.state;
    const { snapshot } = inventory;
    const view = this.#view(inventory);
    const peers = [...view.peers.values()].flatMap(({ holdings, reachable }) => [holdings, reachable]);
    const inputs = [
      entry.revision,
      view.mine,
      view.table,
      view.fill,
      view.unused,
      view.draining,
      view.irreplaceable,
      ...peers,
    ];
    if (
      inputs.length === this.#idlePlanInputs.length &&
      inputs.every((input, at) => input === this.#idlePlanInputs[at])
    )
      return;

    const plan = planRepair(view);
    const at = (indexes: number[]): Partition[] => indexes.flatMap((index) => snapshot.partitions[index] ?? []);
    const misfits = snapshot.partitions.filter(
      ({ id, index }) => isHeld(view.mine[index]) && !blocks.conforms(id, level),
    );
    for (const partition of at(plan.drop)) blocks.drop(partition);
    inventory.markLeaving(plan.leave);
    this.#pulls.replace(at(plan.pull), (partition) => this.loader.begin(snapshot, partition, { repair: true }).done);
    this.#loads.replace(this.#loadable(at(plan.load)), (partition) => this.#load(snapshot, partition));
    this.#conversions.replace(misfits, async (partition) => {
      await blocks.conform(partition);
      if (!blocks.conforms(partition.id, this.state.level)) throw new Error('it cannot be moved yet');
    });

    // Data that must be kept stays in the wrong tier for as long as the right one is full, which a rollout cannot wait for.
    this.settled =
      plan.pull.length + (view.irreplaceable ? 0 : misfits.length) + (view.draining ? plan.leave.length : 0) === 0;
    if (view.fill && plan.unfilled + plan.pull.length === 0) activity.markFilled(entry.requests.fill);
    this.#idlePlanInputs = this.settled && misfits.length + plan.leave.length + plan.unfilled === 0 ? inputs : [];
  }

  #view(inventory: Inventory): RepairView {
    const { state } = this;
    const { members } = state;
    const { snapshot } = inventory;
    const { entry } = state;
    const peers = new Map<string, PeerHoldings>();
    let agreed = members.informed;
    for (const peer of members.peers.values()) {
      if (members.isLost(peer)) continue;
      const holdings = state.locations.holdingsOf(peer, snapshot);
      inventory.remember(holdings);
      // A peer that is still on the last snapshot may hold the same partitions, under other indexes.
      const theirs = peer.dataset(state.uid)?.snapshot;
      if (theirs && holdings.length < snapshot.partitions.length && peer.reachable) agreed = false;
      peers.set(peer.name, { holdings, reachable: peer.reachable, confirmed: peer.askedAt > inventory.markedAt });
    }
    const wantsAll =
      ((entry.eager && !members.outnumbered) || state.activity.isFilling(entry)) &&
      snapshot.header.lineageId === entry.lineageId;
    const { self, draining, size } = members;
    const copies = Math.min(entry.replication, size);
    return {
      self,
      draining,
      mine: inventory.holdings,
      peers,
      table: this.#tableFor(snapshot),
      copies,
      irreplaceable: state.irreplaceable,
      fill: wantsAll && agreed,
      unused: this.#unusedIn(snapshot),
    };
  }

  /**
   * The partitions that eager loading skips, because the table's version does not use them. Nothing is skipped while a
   * peer expects all to be loaded: one of an older release, or one that got the snapshot's header from such a peer.
   */
  #unusedIn({ header }: Snapshot): Uint8Array | undefined {
    const encoded = header.tableFolder?.unused;
    if (encoded === undefined) return undefined;
    const wantsAll = (peer: Peer): boolean => {
      const theirs = peer.dataset(this.state.uid)?.snapshot;
      return peer.report?.protocol === undefined || (theirs?.id === header.id && !theirs.tableFolder);
    };
    if (this.state.members.peers.values().some((peer) => peer.reachable && wantsAll(peer))) return undefined;
    if (this.#unused?.encoded !== encoded) this.#unused = { encoded, marks: unusedPartitions(header) };
    return this.#unused.marks;
  }

  #tableFor(snapshot: Snapshot): PlacementTable {
    const { replication } = this.state.entry;
    const placement = this.state.members.placement();
    const known = this.#table;
    if (known?.snapshot === snapshot && known.replication === replication && known.table.placement === placement)
      return known.table;
    this.#table = { snapshot, replication, table: new PlacementTable(placement, snapshot.partitions, replication) };
    return this.#table.table;
  }

  /** Files that are known to fail wait until they are mended, and those that may be archived go last. */
  #loadable(partitions: Partition[]): Partition[] {
    const hopeful = partitions.filter(({ file }) => !this.failing.has(file) && !this.state.outdated.keys.has(file.key));
    const { now = [], last = [] } = Object.groupBy(hopeful, ({ file }) =>
      ARCHIVED.has(file.storageClass) ? 'last' : 'now',
    );
    return [...now, ...last];
  }

  async #load(snapshot: Snapshot, partition: Partition): Promise<void> {
    try {
      await this.loader.begin(snapshot, partition).done;
    } catch (error) {
      if (error instanceof SnapshotOutdated) this.state.outdated.found(partition.file);
      throw error;
    }
  }
}
