import type { ProblemReport } from '../../api/catalog.ts';
import type { DatasetReport } from '../../api/report.ts';
import { digest } from '../../domain/digest.ts';
import { messageOf, Problem, reportOf } from '../../domain/problem.ts';
import type { ByteRange } from '../../domain/range.ts';
import type { Snapshot } from '../../domain/snapshot.ts';
import { openCheckpointStore } from '../../lineage/checkpoint/open-store.ts';
import type { CheckpointStore } from '../../lineage/checkpoint/store.ts';
import { decodeSnapshot, encodeSnapshot, type StoredSnapshot } from '../dataset/snapshot-format.ts';
import type { DatasetState } from '../dataset/state.ts';

const DAMAGED = 'CheckpointDamaged';
const RETRY_MS = 5000;
/** Damage stays in the status for this long before it is written over, so that it is seen and scraped. */
const MEND_AFTER_MS = 30_000;

/** What is known of one location's checkpoints of one lineage. It is replaced whole when either changes. */
interface Known {
  key: string;
  store: CheckpointStore;
  written?: string | undefined;
  failure?: { problem: ProblemReport; retryAtMs: number } | undefined;
  lookup?: { snapshotId: string; done: Promise<unknown> } | undefined;
  busy?: boolean;
}

export interface CheckpointTurn {
  /** This executor writes the checkpoint, and the dataset has been acted on. */
  shouldWrite: () => boolean;
  leads: boolean;
  readFile: (snapshot: Snapshot, key: string) => AsyncIterable<Buffer>;
}

/** Finds, reads, writes and mends one dataset's checkpoint. Its failures are reported, and never fail a read. */
export class CheckpointKeeper {
  #known: Known | undefined;

  constructor(private readonly state: DatasetState) {}

  report(): DatasetReport['checkpoint'] {
    return this.#known && { written: this.#known.written, problem: this.#known.failure?.problem };
  }

  /** Call it after each change of the entry. */
  follow(): void {
    const { checkpoint, lineageId } = this.state.entry;
    const key = digest(checkpoint, lineageId);
    if (key === this.#known?.key) return;
    this.close();
    this.#known = checkpoint && { key, store: openCheckpointStore(checkpoint, lineageId) };
  }

  close(): void {
    this.#known?.store.close();
  }

  /** The snapshot of the latest checkpoint of this lineage. */
  async restore(): Promise<StoredSnapshot | undefined> {
    const known = this.#known;
    const text = known && (await this.#latest(known));
    try {
      return text === undefined ? undefined : decodeSnapshot(text);
    } catch (error) {
      if (known)
        this.#failed(known, Problem.stalled(DAMAGED, `The checkpoint's snapshot cannot be read: ${messageOf(error)}`));
      return undefined;
    }
  }

  /** As much of the range as the checkpoint gives, which may be nothing. */
  async *read(snapshot: Snapshot, key: string, range: ByteRange, signal: AbortSignal): AsyncGenerator<Buffer> {
    const known = this.#known;
    if (!known || !(await this.#holds(known, snapshot))) return;
    try {
      yield* known.store.read(snapshot.header.id, key, range, signal);
    } catch (error) {
      signal.throwIfAborted();
      // A checkpoint that has just been superseded is missing for a good reason.
      if (snapshot === this.state.snapshot) this.#failed(known, error);
    }
  }

  tick(turn: CheckpointTurn): void {
    const [known, { snapshot, entry }] = [this.#known, this.state];
    if (!known || known.busy || snapshot?.header.lineageId !== entry.lineageId) return;
    const { id } = snapshot.header;
    if (this.state.peerReports().some(({ checkpoint }) => checkpoint?.written === id)) known.written = id;
    const due = known.failure ? Date.now() >= known.failure.retryAtMs : turn.leads && known.written !== id;
    if (!due) return;
    known.busy = true;
    void this.#bringUpToDate(known, snapshot, turn)
      .catch((error: unknown) => this.#failed(known, error))
      .finally(() => (known.busy = false));
  }

  /** Whichever executor finds damage mends it. */
  async #bringUpToDate(known: Known, snapshot: Snapshot, turn: CheckpointTurn): Promise<void> {
    const damaged = known.failure?.problem.reason === DAMAGED;
    if (known.failure && !damaged) known.lookup = known.written = undefined;
    const found = !damaged && (await this.#holds(known, snapshot));
    if (found || !(damaged || turn.shouldWrite())) {
      if (Date.now() >= (known.failure?.retryAtMs ?? Infinity)) known.failure = undefined;
      return;
    }
    if (Date.now() < (known.failure?.retryAtMs ?? 0)) return;
    const { header, content } = snapshot;
    const read = (key: string): AsyncIterable<Buffer> => turn.readFile(snapshot, key);
    await known.store.write(
      { snapshotId: header.id, snapshot: encodeSnapshot(snapshot), files: content.files, read },
      this.state.lineageSignal,
    );
    [known.written, known.failure] = [header.id, undefined];
    this.state.log.info({ snapshot: header.id }, 'wrote a checkpoint');
  }

  async #holds(known: Known, { header: { id, lineageId } }: Snapshot): Promise<boolean> {
    if (lineageId !== this.state.entry.lineageId) return false;
    if (known.written === id) return true;
    if (known.lookup?.snapshotId !== id) known.lookup = { snapshotId: id, done: this.#latest(known) };
    await known.lookup.done;
    return known.written === id;
  }

  async #latest(known: Known): Promise<string | undefined> {
    try {
      const latest = await known.store.latest(this.state.lineageSignal);
      known.written = latest?.snapshotId;
      return latest?.snapshot;
    } catch (error) {
      this.#failed(known, error);
      return undefined;
    }
  }

  #failed(known: Known, error: unknown): void {
    if (known !== this.#known || this.state.signal.aborted) return;
    const before = known.failure;
    // A failure to mend does not hide the damage, and meeting the damage again does not put off the mending.
    const problem = before?.problem.reason === DAMAGED ? before.problem : reportOf(error);
    if (problem === before?.problem && Date.now() < before.retryAtMs) return;
    if (problem.message !== before?.problem.message) this.state.log.warn(problem, 'the checkpoint cannot be used');
    this.state.meter.errors.checkpoint++;
    known.failure = { problem, retryAtMs: Date.now() + (problem.reason === DAMAGED ? MEND_AFTER_MS : RETRY_MS) };
  }
}
