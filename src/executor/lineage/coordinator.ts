import type { Catalog, CatalogDataset, ProblemReport } from '../../api/catalog.ts';
import type { SnapshotHeader } from '../../api/report.ts';
import { partitionBytesFor } from '../../domain/blocks.ts';
import { digest } from '../../domain/digest.ts';
import { Problem, reportOf } from '../../domain/problem.ts';
import { isRefreshDue } from '../../domain/refresh.ts';
import { contentId, countPartitions } from '../../domain/snapshot.ts';
import { tableHeader } from '../../domain/table-header.ts';
import type { SnapshotKeeper } from '../dataset/snapshot-keeper.ts';
import type { DatasetState } from '../dataset/state.ts';
import { PeerUnavailable } from '../peers/protocol.ts';
import type { CheckpointKeeper } from './checkpoint-keeper.ts';
import { type Built, SnapshotBuilder } from './snapshot-builder.ts';
import type { Workshop } from './workshop.ts';

const MIN_RETRY_MS = 500;
const MAX_RETRY_MS = 8000;

/** A file whose pinned bytes could not be had. */
export interface Outdated {
  key: string;
  etag: string;
}

export interface CoordinatorParts {
  snapshots: SnapshotKeeper;
  checkpoint: CheckpointKeeper;
  workshop: Workshop;
  settings: () => Catalog['settings'];
}

/**
 * Decides when a dataset gets a new snapshot. One executor does, by rendezvous hashing. Should two ever think it their
 * turn, the snapshot with the higher sequence wins everywhere, so nothing needs to be agreed.
 */
export class Coordinator {
  readonly #role: string;
  readonly #distrusted = new Set<string>();
  #building: Promise<void> | undefined;
  #deferredRevision: string | undefined;
  #failure: { revision: string; problem: ProblemReport; count: number; retryAtMs: number } | undefined;

  constructor(
    private readonly state: DatasetState,
    private readonly parts: CoordinatorParts,
  ) {
    this.#role = digest(state.uid);
  }

  get leads(): boolean {
    return this.state.executor.members.leader(this.#role) === undefined;
  }

  get deferred(): boolean {
    return !this.state.snapshot && this.#deferredRevision === this.state.entry.revision;
  }

  get problem(): ProblemReport | undefined {
    return this.#failure?.revision === this.state.entry.revision ? this.#failure.problem : undefined;
  }

  tick(): void {
    if (this.#building) return;
    if (!this.leads || !this.#isDue()) this.#failure = undefined;
    else if (this.#mayBuild() && !this.#backingOff()) void this.#build();
  }

  /** For a reader on this executor: resolves when there is a snapshot, or one that replaces the outdated file. */
  async request(outdated?: Outdated): Promise<void> {
    const { executor, uid, signal } = this.state;
    const body = { outdated: outdated && { key: outdated.key, etag: outdated.etag } };
    await executor.members.onLeader(
      this.#role,
      () => this.ensure(outdated),
      async (peer) => {
        await peer.call(uid, 'ensure', body);
        await peer.heartbeat();
        await this.parts.snapshots.catchUp();
      },
      signal,
    );
  }

  /** The same on the executor whose turn it is. */
  async ensure(outdated?: Outdated): Promise<void> {
    const { state } = this;
    const isMet = (): boolean =>
      state.snapshot !== undefined && (!outdated || state.snapshot.file(outdated.key)?.etag !== outdated.etag);
    if (!outdated) state.activity.touch();
    await this.parts.snapshots.catchUp();
    if (!isMet()) await this.#building;
    if (isMet()) return;
    if (outdated) this.#distrusted.add(outdated.key);
    if (!this.#mayBuild()) throw new PeerUnavailable('Waiting to hear from the other executors.');
    if (!this.#backingOff()) await this.#build();
    if (!isMet() && this.problem) throw new Problem(this.problem);
  }

  #isActedOn(): boolean {
    const { entry, snapshot, activity } = this.state;
    return snapshot !== undefined || entry.eager || activity.isFilling(entry) || activity.state.activeAtMs > 0;
  }

  #isDue(): boolean {
    const { entry, snapshot, dormant } = this.state;
    if (!snapshot) return this.#isActedOn() || !this.deferred;
    return this.#distrusted.size > 0 || isRefreshDue(entry, snapshot.header, dormant, Date.now());
  }

  /** An executor that has lost its disk must not replace a snapshot that its peers still have. */
  #mayBuild(): boolean {
    return !this.parts.snapshots.behind && (this.state.snapshot !== undefined || this.state.executor.members.informed);
  }

  #backingOff(): boolean {
    return this.problem !== undefined && Date.now() < (this.#failure?.retryAtMs ?? 0);
  }

  /** Never rejects: a failure becomes the dataset's problem. */
  #build(): Promise<void> {
    const { entry, lineageSignal, executor } = this.state;
    const startedAtMs = Date.now();
    return (this.#building ??= this.#make(entry, lineageSignal)
      .then(
        () => (this.#failure = undefined),
        (error: unknown) => lineageSignal.aborted || this.#failed(entry, reportOf(error), Date.now() - startedAtMs),
      )
      .then(() => {
        this.#building = undefined;
        executor.wake();
      }));
  }

  #failed({ revision }: CatalogDataset, problem: ProblemReport, tookMs: number): void {
    if (problem.message !== this.problem?.message) this.state.log.warn(problem, 'cannot make a snapshot');
    const count = this.#failure?.revision === revision ? this.#failure.count + 1 : 0;
    const waitMs = Math.max(Math.min(MAX_RETRY_MS, MIN_RETRY_MS * 2 ** count), problem.stalled ? tookMs : 0);
    this.#failure = { revision, problem, count, retryAtMs: Date.now() + waitMs };
  }

  async #make(entry: CatalogDataset, signal: AbortSignal): Promise<void> {
    const { state } = this;
    const isFirst = state.snapshot?.header.lineageId !== entry.lineageId;
    const restored = isFirst ? await this.parts.checkpoint.restore() : undefined;
    const distrusted = new Set(this.#distrusted);
    const listedAtMs = Date.now();
    const built = restored
      ? { content: restored.content, table: restored.header.table }
      : await new SnapshotBuilder(state, this.parts.workshop, distrusted).build(this.#isActedOn());
    signal.throwIfAborted();
    for (const key of distrusted) this.#distrusted.delete(key);
    this.#deferredRevision = built ? undefined : entry.revision;
    if (!built) return;

    const origin = restored?.header ?? { createdAtMs: listedAtMs, listedAtMs, parentSnapshots: entry.parentSnapshots };
    if (isFirst) state.activity.touch();
    await this.parts.snapshots.adopt({ header: this.#header(entry, built, origin), content: built.content });
    await state.executor.members.nudge();
  }

  #header(
    entry: CatalogDataset,
    { content, table }: Built,
    origin: Pick<SnapshotHeader, 'createdAtMs' | 'listedAtMs' | 'parentSnapshots'>,
  ): SnapshotHeader {
    const before = this.state.snapshot?.header;
    const id = contentId(entry.lineageId, content);
    // Partitions keep their size from one snapshot to the next, so that unchanged files keep their copies.
    const partitionBytes =
      before?.lineageId === entry.lineageId
        ? before.partitionBytes
        : partitionBytesFor(this.state.level, this.parts.settings());
    return {
      ...origin,
      id,
      // Following the clock lets a new snapshot outrank one that an absent executor kept from long ago.
      sequence: Math.max((before?.sequence ?? 0) + 1, Date.now()),
      sourceId: entry.sourceId,
      lineageId: entry.lineageId,
      refresh: entry.requests.refresh,
      createdAtMs: before?.id === id ? before.createdAtMs : origin.createdAtMs,
      partitionBytes,
      files: content.files.length,
      sizeBytes: content.files.reduce((sum, { size }) => sum + size, 0),
      partitions: countPartitions(content, partitionBytes),
      table,
      ...tableHeader(content, partitionBytes),
    };
  }
}
