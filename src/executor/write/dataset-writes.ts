import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { type Decision, DECISIONS_KEPT, type WritesReport, type WrittenSource } from '../../api/writes.ts';
import { LATE, within } from '../../async/deadline.ts';
import { mayHaveMissed } from '../../domain/arbiter.ts';
import { Problem } from '../../domain/problem.ts';
import { newWriteId, parseWriteId, shortHash } from '../../domain/write-id.ts';
import { S3Error } from '../../s3/errors.ts';
import type { FolderOperation } from '../../s3/write/folder-operations.ts';
import type { Extent } from '../../s3/write/write.ts';
import type { Peer } from '../peers/peer.ts';
import { PeerUnavailable } from '../peers/protocol.ts';
import type { CommitRequest, FolderAnswer, OwnerRequest } from '../peers/write-protocol.ts';
import type { Checkpointer } from '../recompute/checkpointer.ts';
import { collectOldGarbage } from '../recompute/garbage.ts';
import type { LineageReader } from '../recompute/lineage-reader.ts';
import { WrittenCopies } from '../recompute/written-copies.ts';
import type { Uses } from '../snapshots/state.ts';
import { CommitFollower } from './commit-follower.ts';
import { CommitPreparer } from './commit-preparer.ts';
import { IncomingPartitions } from './incoming-partitions.ts';
import { OwnedWrites } from './owned-writes.ts';
import { writeEnded } from './problems.ts';
import { StagedSnapshots } from './staged-snapshots.ts';
import { Uploader } from './uploader.ts';
import { latestNumber, WriteSweeper } from './write-sweeper.ts';

/** A commit that takes longer is answered with 503, and goes on. */
const ANSWER_WITHIN_MS = 20_000;
/** A staged snapshot whose owner no longer proposes it is ruled out after this long. */
const ORPHANED_MS = 10_000;
const PEERS_FOLLOW_WITHIN_MS = 5000;
const MAX_ABANDONED = 32;

type WritesState = ConstructorParameters<typeof Uploader>[0] &
  ConstructorParameters<typeof WriteSweeper>[0] &
  Uses<'outdated' | 'dir' | 'commit' | 'activity' | 'reclaimRoom' | 'writeFolders' | 'wake'>;

/** The writes of one dataset on one executor. It answers for those that it owns, and passes the others on. */
export class DatasetWrites {
  readonly incoming: IncomingPartitions;
  readonly uploader: Uploader;
  readonly staged: StagedSnapshots;
  readonly follower: CommitFollower;
  readonly #copies: WrittenCopies;
  readonly #owned: OwnedWrites;
  readonly #sweeper: WriteSweeper;
  /** Writes for the operator to rule out. */
  readonly #abandon = new LRUCache<string, true>({ max: MAX_ABANDONED, ttl: 60_000 });
  /** Writes that ended here before they were proposed, so that no commit of them can be on its way. */
  readonly #ended = new LRUCache<string, Problem>({ max: 256 });
  #lastSeen: readonly Decision[] = [];
  #nextCatalog = Promise.withResolvers<undefined>();

  constructor(
    private readonly state: WritesState,
    checkpoint: Checkpointer,
    private readonly lineage: LineageReader,
  ) {
    this.incoming = new IncomingPartitions(state);
    this.uploader = new Uploader(state, this.incoming);
    this.staged = new StagedSnapshots(state);
    this.follower = new CommitFollower(state, this.staged, checkpoint);
    this.#copies = new WrittenCopies(state);
    this.#owned = new OwnedWrites(
      state,
      new CommitPreparer(state, this.uploader, this.staged, (extent) => this.read(extent)),
      (extents) => this.uploader.discard(extents),
    );
    this.#sweeper = new WriteSweeper(state, this.incoming, () => this.#undecided());
  }

  /** Some write may have bytes here that no snapshot names yet. */
  get underWay(): boolean {
    return this.incoming.busy || this.#sweeper.liveTags().size > 0;
  }

  get ownsAny(): boolean {
    return this.#owned.ids.length > 0;
  }

  get #source(): WrittenSource {
    const { source, name } = this.state.entry;
    if (source.kind !== 'written') throw writeEnded(`"${name}" is no longer a written dataset`);
    return source;
  }

  async open(append: boolean): Promise<string> {
    const { uid, members } = this.state;
    // The write's first request may go to any executor, and one that has yet to hear of the dataset would refuse it for good.
    await this.#untilPeers((report) => report !== undefined);
    const base = append ? (this.state.commit ? await this.follower.snapshot() : null) : undefined;
    const id = newWriteId(uid, members.self, latestNumber(this.#source));
    this.#owned.open(id, base);
    return id;
  }

  /** Runs a request on the write's owner. A commit that has been decided needs no owner. */
  async ask(id: string, request: OwnerRequest): Promise<unknown> {
    const owner = this.#ownerOf(id);
    if (owner === 'here' || !owner || this.#decisionOf(id)) return this.answer(id, request);
    if (!owner.reachable) await owner.heartbeat();
    return JSON.parse(String(await owner.call(this.state.uid, `write/${id}`, request))) as unknown;
  }

  async answer(id: string, request: OwnerRequest): Promise<unknown> {
    switch (request.action) {
      case 'run':
        return this.#run(id, request.operation);
      case 'commit': {
        const snapshot = await within(ANSWER_WITHIN_MS, this.#commit(id, request));
        if (snapshot === LATE) throw stillDeciding();
        return { snapshot };
      }
      case 'abort':
        if (this.#owned.has(id)) this.#end(id, writeEnded('It was aborted'));
        return null;
    }
  }

  /** The bytes of an extent, which for an append may be in the checkpoint alone. */
  read({ id, start, end, holders }: Extent): AsyncIterable<Buffer> {
    const { snapshot, signal } = this.state;
    const partition = snapshot?.partition(id);
    if (!snapshot || !partition) return this.#copies.read(id, { start, end }, holders);
    return this.lineage.read(snapshot, partition, { start, end }, { signal, counts: false });
  }

  /** Call it after each change of the entry. */
  follow(): void {
    const { source } = this.state.entry;
    if (source.kind !== 'written') return;
    void this.follower.follow();
    for (const { write, outcome } of source.decided) {
      if (this.#owned.has(write)) this.state.meter.commits[outcome]++;
      if (this.#owned.has(write) && outcome === 'committed') this.state.activity.touch();
      this.#owned.remove(write);
      this.#abandon.delete(write);
    }
    if (mayHaveMissed(this.#lastSeen, source.decided)) for (const id of this.#owned.closed) this.#owned.remove(id);
    this.#lastSeen = source.decided;
    this.#nextCatalog.resolve(undefined);
    this.#nextCatalog = Promise.withResolvers();
  }

  tick(): void {
    const { entry, snapshots, commit } = this.state;
    if (entry.source.kind !== 'written') return;
    void this.follower.follow();
    for (const id of this.#owned.idle()) this.#end(id, writeEnded('It went unused for too long'));
    for (const [id, { stagedAtMs }] of this.staged.all) {
      // The staged file stands in for the committed snapshot's own until that is on disk.
      if (commit?.write === id ? snapshots.saved : this.#decisionOf(id)) void this.staged.remove(id);
      else if (Date.now() - stagedAtMs > ORPHANED_MS && this.#isOrphan(id)) this.#abandon.set(id, true);
    }
    this.#sweeper.sweep(entry.source);
    if (this.underWay) collectOldGarbage();
  }

  report(): WritesReport | undefined {
    const { source } = this.state.entry;
    if (source.kind !== 'written') return undefined;
    return {
      number: latestNumber(source),
      open: this.#undecided(),
      proposals: this.#owned.proposals,
      abandon: [...this.#abandon.keys()],
    };
  }

  async close(): Promise<void> {
    for (const id of this.#owned.ids) this.#owned.remove(id);
    await this.incoming.expire(() => true);
  }

  #run(id: string, operation: FolderOperation): FolderAnswer {
    try {
      return { result: this.#owned.folderOf(id).run(operation) };
    } catch (error) {
      if (!(error instanceof S3Error)) throw this.#ended.get(id) ?? error;
      return { error: { code: error.code, message: error.message, extras: error.extras } };
    }
  }

  async #commit(id: string, request: CommitRequest): Promise<string> {
    const ended = this.#ended.get(id);
    if (ended) throw ended;
    const [owned, known] = [this.#owned.has(id), this.#decisionOf(id)];
    if (!owned && known?.outcome !== 'committed' && known?.outcome !== 'conflict') this.#checkRemembered(id);
    if (owned) {
      await this.#owned.propose(id, request).catch((error: unknown) => {
        if (error instanceof Problem && error.stalled && !this.#decisionOf(id)) this.#end(id, error);
        if (!this.#decisionOf(id)) throw error;
      });
    } else if (!known) {
      // Its owner may have proposed it just before it went. Only the operator can say that it will never be committed.
      this.#abandon.set(id, true);
    }
    const { outcome, snapshot } = await this.#decision(id);
    if (outcome === 'conflict') {
      const message = 'Another commit came first, so the condition of this one does not hold. Nothing was changed.';
      throw Problem.stalled('Conflict', message);
    }
    if (snapshot === undefined) throw writeEnded('It was not committed, and never will be');
    // Once a commit is answered, no executor that is in touch may serve the snapshot before it.
    const number = latestNumber(this.#source);
    if (await this.#untilPeers((report) => (report?.number ?? 0) >= number)) return snapshot;
    throw new PeerUnavailable('The commit is made, and has yet to reach every executor. Ask again.');
  }

  async #decision(id: string): Promise<Decision> {
    const deadlineMs = Date.now() + ANSWER_WITHIN_MS;
    for (;;) {
      const decision = this.#decisionOf(id);
      if (decision) return decision;
      if ((await within(deadlineMs - Date.now(), this.#nextCatalog.promise)) === LATE) throw stillDeciding();
    }
  }

  /** Waits for every peer that is in touch to report something of this dataset. False if that takes too long. */
  async #untilPeers(reports: (report: WritesReport | undefined) => boolean): Promise<boolean> {
    const { members, uid } = this.state;
    const deadlineMs = Date.now() + PEERS_FOLLOW_WITHIN_MS;
    const isBehind = (peer: Peer): boolean => peer.present && !reports(peer.dataset(uid)?.writes);
    for (let round = 0; members.peers.values().some(isBehind); round++) {
      if (Date.now() > deadlineMs) return false;
      if (round > 0) await Promise.all([members.nudge(), sleep(20)]);
      await members.heartbeat();
    }
    return true;
  }

  /** An old commit that has left the operator's record must not be reported as one that never happened. */
  #checkRemembered(id: string): void {
    const commits = this.#source.decided.filter(({ outcome }) => outcome === 'committed');
    if (commits.length < DECISIONS_KEPT || (parseWriteId(id)?.openedAfter ?? 0) >= (commits[0]?.number ?? 0) - 1)
      return;
    const message = `More than ${DECISIONS_KEPT} commits have followed this write's opening, and its outcome is no longer on record.`;
    throw Problem.stalled('OutcomeForgotten', message);
  }

  #end(id: string, why: Problem): void {
    if (this.#owned.isProposed(id)) {
      this.#abandon.set(id, true);
      return;
    }
    this.#owned.remove(id);
    this.#ended.set(id, why);
    this.state.meter.commits.abandoned++;
    this.state.wake();
  }

  #undecided(): string[] {
    const staged = [...this.staged.all.keys()].filter((id) => !this.#decisionOf(id));
    return [...new Set([...this.#owned.ids, ...staged])];
  }

  #isOrphan(id: string): boolean {
    const owner = this.#ownerOf(id);
    if (owner === 'here') return !this.#owned.has(id);
    return !owner || (owner.reachable && !owner.dataset(this.state.uid)?.writes?.open.includes(id));
  }

  #decisionOf(id: string): Decision | undefined {
    const { source } = this.state.entry;
    return source.kind === 'written' ? source.decided.find(({ write }) => write === id) : undefined;
  }

  /** Undefined when the owner has left the cluster, or has been given up for lost. */
  #ownerOf(id: string): Peer | 'here' | undefined {
    const { members } = this.state;
    const owner = parseWriteId(id)?.owner;
    if (shortHash(members.self) === owner) return 'here';
    return members.peers.values().find((peer) => shortHash(peer.name) === owner && !members.isLost(peer));
  }
}

function stillDeciding(): Problem {
  return Problem.transient(
    'Committing',
    "The commit is not decided yet. Ask again; if this lasts, check that Larder's operator runs.",
  );
}
