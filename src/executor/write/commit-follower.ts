import { setTimeout as sleep } from 'node:timers/promises';
import { within } from '../../async/deadline.ts';
import { Problem } from '../../domain/problem.ts';
import type { Snapshot } from '../../domain/snapshot.ts';
import { dataLost, JOB_RUNNING } from '../../domain/written.ts';
import { PeerUnavailable } from '../peers/protocol.ts';
import type { Checkpointer } from '../recompute/checkpointer.ts';
import type { Uses } from '../snapshots/state.ts';
import { notWritten } from './problems.ts';
import type { StagedSnapshots } from './staged-snapshots.ts';

const LOOK_IN_CHECKPOINT_EVERY_MS = 5000;
const READER_WAIT_MS = 2000;
/** Just less than the gateway gives a request. Its client then asks again. */
const JOB_WAIT_MS = 19_000;
const JOB_LOOK_EVERY_MS = 100;

/** Gets this executor the snapshot that the catalog's commit names: from its staged ones, a peer or the checkpoint. */
export class CommitFollower {
  /** A reader has asked for what a job makes, and there has been no commit since. */
  awaited = false;
  #restoring: { done: Promise<void>; atMs: number } | undefined;

  constructor(
    private readonly state: Uses<'outdated' | 'wake' | 'commit' | 'snapshot' | 'snapshots' | 'members'>,
    private readonly staged: StagedSnapshots,
    private readonly checkpoint: Checkpointer,
  ) {}

  /** Takes a staged snapshot at once, so that no reader finds the dataset without one. Never rejects. */
  async follow(): Promise<void> {
    const { commit, snapshot, snapshots } = this.state;
    if (commit) this.awaited = false;
    if (!commit || snapshot) return;
    const staged = this.staged.all.get(commit.write);
    await (staged ? snapshots.adopt(staged.snapshot) : snapshots.catchUp());
    if (this.state.snapshot || snapshots.behind) return;
    if (Date.now() - (this.#restoring?.atMs ?? 0) >= LOOK_IN_CHECKPOINT_EVERY_MS) {
      const done = this.checkpoint.restore().then((stored) => stored && snapshots.adopt(stored));
      this.#restoring = { done, atMs: Date.now() };
    }
    await this.#restoring?.done;
  }

  /** The committed snapshot, or the reason why there is none. It is never an earlier one, nor an empty one in its place. */
  async snapshot(): Promise<Snapshot> {
    const { state } = this;
    if (!state.commit) await this.#untilMade();
    if (!state.commit) throw notWritten(state.entry.name);
    if (!state.snapshot) await state.members.heartbeat().then(() => this.follow());
    // A read has failed because a peer has moved on to a commit that is about to arrive here too.
    const superseded = state.outdated.keys.size > 0 && Date.now() - state.outdated.foundAtMs.last < READER_WAIT_MS;
    if (superseded) state.wake();
    if (superseded || (this.state.commit && !state.snapshot))
      await within(READER_WAIT_MS, state.snapshots.nextAdoption());
    if (state.snapshot) return state.snapshot;
    // The commit was withdrawn meanwhile, as it is when a job's data turns out to be lost.
    if (!this.state.commit) return this.snapshot();
    const { members } = state;
    const unheard = members.peers.values().some((peer) => !peer.reachable && !members.isLost(peer));
    const mayCome = unheard || state.snapshots.behind || this.checkpoint.report()?.problem?.stalled === false;
    throw mayCome
      ? new PeerUnavailable("Waiting for an executor that has the dataset's snapshot.")
      : new Problem(dataLost(state.entry.source));
  }

  /** Returns at once for a dataset that no job makes. */
  async #untilMade(): Promise<void> {
    const deadlineMs = Date.now() + JOB_WAIT_MS;
    for (;;) {
      const { source, name } = this.state.entry;
      if (source.kind !== 'written' || !source.job || source.commit) return;
      this.awaited = true;
      const { problem = { reason: JOB_RUNNING, message: `The job of "${name}" is about to run.`, stalled: false } } =
        source.job;
      if (problem.stalled || Date.now() >= deadlineMs || this.state.signal.aborted) throw new Problem(problem);
      await sleep(JOB_LOOK_EVERY_MS);
    }
  }
}
