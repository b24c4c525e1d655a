import type { ProblemReport } from '../../api/catalog.ts';
import { backoffMs, type BackoffPolicy } from '../../domain/backoff.ts';
import { Problem, SnapshotOutdated } from '../../domain/problem.ts';
import { listedButUnreadable, SCRATCH_FULL } from '../../domain/settling.ts';
import type { Snapshot, SnapshotFile } from '../../domain/snapshot.ts';
import { heldBackFor } from '../../domain/unrest.ts';
import { PeerUnavailable } from '../peers/protocol.ts';
import type { Uses } from '../snapshots/state.ts';

const TRANSIENT: BackoffPolicy = { firstMs: 1000, ceilingMs: 8000 };
const STALLED: BackoffPolicy = { firstMs: 2000, ceilingMs: 60_000 };
/** However many files fail, the source gets no more than one failing check in this time. */
const CHECK_GAP_MS = 500;

interface Failure {
  file: SnapshotFile;
  problem: Problem;
  count: number;
  checkAtMs: number;
}

/** The files that this executor cannot read from lineage, each with its cause. It finds out when they are mended. */
export class FailingFiles {
  readonly #failures = new Map<string, Failure>();
  /** When each was first found changed or gone. */
  readonly #outdated = new Map<string, { file: SnapshotFile; atMs: number }>();
  #pruned: Snapshot | undefined;
  #nextCheckAtMs = 0;

  constructor(
    private readonly state: Uses<'snapshot' | 'outdated'>,
    /** The cheapest request that fails as a read of the file would. */
    private readonly probe: (file: SnapshotFile) => Promise<void>,
  ) {}

  /** The gravest cause, which names its file. */
  get problem(): ProblemReport | undefined {
    const failures = this.#current();
    const { problem } = failures.values().find((each) => each.problem.stalled) ?? failures.values().next().value ?? {};
    const unlisted = this.state.snapshot?.header.listing?.heldBack?.find((each) => each.problem)?.problem;
    if (!problem || (unlisted?.stalled && !problem.stalled)) return unlisted;
    const { reason, message, stalled } = problem;
    return { reason, stalled, message: stalled && failures.size > 1 ? `${message} Other files fail too.` : message };
  }

  has({ key }: SnapshotFile): boolean {
    return this.#current().has(key);
  }

  /** The cause, if the file cannot be read until a person acts. */
  stalledBy({ key }: SnapshotFile): Problem | undefined {
    const problem = this.#current().get(key)?.problem;
    return problem?.stalled ? problem : undefined;
  }

  succeeded({ key }: SnapshotFile): void {
    this.#failures.delete(key);
    this.#outdated.delete(key);
  }

  /** Records a failed read, and returns the error that its reader should get. */
  failed(file: SnapshotFile, error: unknown): unknown {
    if (!(error instanceof Problem) || error instanceof PeerUnavailable || !this.#isCurrent(file)) return error;
    const problem = error instanceof SnapshotOutdated ? this.#explainOutdated(file, error) : error;
    const before = this.#current().get(file.key);
    if (problem instanceof SnapshotOutdated) {
      this.#failures.delete(file.key);
      return problem;
    }
    if (problem.reason !== this.problem?.reason && !before)
      this.state.log.warn({ key: file.key, error: problem.message }, 'cannot read from lineage');
    const count = (before?.count ?? 0) + 1;
    const waitMs = Math.max(backoffMs(problem.stalled ? STALLED : TRANSIENT, count), problem.retryAfterMs ?? 0);
    this.#failures.set(file.key, { file, problem, count, checkAtMs: Date.now() + waitMs });
    return problem;
  }

  /** After a change of spec or credentials, which may have mended any of them. */
  checkSoon(): void {
    for (const failure of this.#failures.values()) [failure.count, failure.checkAtMs] = [0, 0];
  }

  /** Checks the files that are due, until one still fails. Never rejects. */
  async check(): Promise<void> {
    if (Date.now() < this.#nextCheckAtMs) return;
    this.#nextCheckAtMs = Infinity;
    let due: Failure | undefined;
    for (const failure of this.#current().values())
      if (failure.checkAtMs <= (due?.checkAtMs ?? Date.now())) due = failure;
    if (due && (await this.#isMended(due))) {
      const { reason, stalled } = due.problem;
      for (const alike of this.#failures
        .values()
        .filter(({ problem }) => problem.reason === reason)
        .toArray()) {
        // A source that was down is back for every file. Other causes are mended file by file.
        if (!stalled) this.succeeded(alike.file);
        else if (!(await this.#isMended(alike))) break;
      }
    }
    this.#nextCheckAtMs = Date.now() + CHECK_GAP_MS;
  }

  async #isMended({ file }: Failure): Promise<boolean> {
    try {
      await this.probe(file);
      this.succeeded(file);
      return true;
    } catch (error) {
      if (this.failed(file, error) instanceof SnapshotOutdated) this.state.outdated.found(file);
      return false;
    }
  }

  /** A file that a newer listing shows unchanged and that still cannot be read is reported, since no refresh will help. */
  #explainOutdated(file: SnapshotFile, error: SnapshotOutdated): Problem {
    this.#current();
    const first = this.#outdated.get(file.key) ?? { file, atMs: Date.now() };
    this.#outdated.set(file.key, first);
    const header = this.state.snapshot?.header;
    const cause = heldBackFor(header, file.input)?.problem;
    const wasListed = (header?.listedAtMs ?? 0) > first.atMs;
    if (cause?.stalled && (wasListed || cause.reason === SCRATCH_FULL)) return new Problem(cause);
    // A snapshot that holds files back is known to differ from its listing.
    if (!wasListed || cause || header?.listing?.heldBack?.some(({ problem }) => !problem)) return error;
    return listedButUnreadable(error.message, this.state.entry.source.kind === 'datasets');
  }

  #isCurrent(file: SnapshotFile): boolean {
    const now = this.state.snapshot?.file(file.key);
    return now?.etag === file.etag && now.result?.recipeId === file.result?.recipeId;
  }

  #current(): Map<string, Failure> {
    const snapshot = this.state.snapshot;
    if (snapshot === this.#pruned) return this.#failures;
    this.#pruned = snapshot;
    for (const { file } of [...this.#failures.values(), ...this.#outdated.values()]) {
      if (!this.#isCurrent(file)) this.succeeded(file);
    }
    return this.#failures;
  }
}
