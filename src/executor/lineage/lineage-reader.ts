import type { ProblemReport } from '../../api/catalog.ts';
import { sliceBytes } from '../../domain/blocks.ts';
import { Problem, reportOf, SnapshotOutdated } from '../../domain/problem.ts';
import type { ByteRange } from '../../domain/range.ts';
import { workKey } from '../../domain/recipe.ts';
import type { Partition, Snapshot, SnapshotFile } from '../../domain/snapshot.ts';
import { type Slice, SMALL_SLICE_BYTES } from '../../storage/tier.ts';
import type { DatasetState } from '../dataset/state.ts';
import { PeerUnavailable } from '../peers/protocol.ts';
import type { CheckpointKeeper } from './checkpoint-keeper.ts';
import type { Workshop } from './workshop.ts';

const RECHECK_MS = 2000;

/** The bytes of a partition that no executor holds: from the checkpoint, else from the source or the transform. */
export class LineageReader {
  #failure: { file: SnapshotFile; problem: ProblemReport; recheckAtMs: number } | undefined;

  constructor(
    private readonly state: DatasetState,
    private readonly checkpoint: CheckpointKeeper,
    private readonly workshop: Workshop,
    /** Whether a partition has been cached before, so that making it now is a recompute. */
    private readonly wasCached: (snapshot: Snapshot, partition: Partition) => boolean,
  ) {}

  /** Why the latest read failed, until its file can be read again. */
  get problem(): ProblemReport | undefined {
    return this.#failure?.problem;
  }

  /** A chunk is good until the next is asked for. `counts` is false for the further ranges of one load. */
  async *read(
    snapshot: Snapshot,
    partition: Partition,
    range: ByteRange,
    { signal, counts }: { signal: AbortSignal; counts: boolean },
  ): AsyncGenerator<Buffer> {
    const { file } = partition;
    const rest = { start: partition.start + range.start, end: partition.start + range.end };
    for await (const chunk of this.checkpoint.read(snapshot, file.key, { ...rest }, signal)) {
      rest.start += chunk.length;
      yield chunk;
    }
    if (rest.start === rest.end) return;
    if (counts && !file.result && this.wasCached(snapshot, partition)) this.state.meter.recomputes++;
    try {
      if (file.result || !file.input?.ranged) yield* this.#made(snapshot, partition, rest, signal);
      else yield* this.workshop.fetch(file.input, rest, signal);
      if (this.#failure?.file === file) this.#failure = undefined;
    } catch (error) {
      if (!signal.aborted) this.#failed(file, error);
      throw error;
    }
  }

  /** A problem clears by itself once mended, even if nobody reads again. */
  async recheck(): Promise<void> {
    const failure = this.#failure;
    if (!failure || Date.now() < failure.recheckAtMs) return;
    failure.recheckAtMs = Infinity;
    const { source, signal, snapshot } = this.state;
    const { input, key } = failure.file;
    try {
      if (snapshot?.file(key)?.etag === failure.file.etag) {
        await (input?.ranged && input.size
          ? Array.fromAsync(source.read(input, { start: 0, end: 1 }, signal))
          : source.list(signal));
      }
      if (this.#failure === failure) this.#failure = undefined;
    } catch (error) {
      if (this.#failure !== failure) return;
      this.#failure =
        error instanceof SnapshotOutdated
          ? undefined
          : { ...failure, problem: reportOf(error), recheckAtMs: Date.now() + RECHECK_MS };
    }
  }

  #failed(file: SnapshotFile, error: unknown): void {
    if (!(error instanceof Problem) || error instanceof SnapshotOutdated || error instanceof PeerUnavailable) return;
    if (this.#failure?.problem.reason !== error.reason)
      this.state.log.warn({ key: file.key, error: error.message }, 'cannot read from lineage');
    this.#failure = { file, problem: reportOf(error), recheckAtMs: Date.now() + RECHECK_MS };
  }

  /** A file that must be downloaded or computed whole is made on one executor, and read from there. */
  async *#made(
    snapshot: Snapshot,
    partition: Partition,
    range: ByteRange,
    signal: AbortSignal,
  ): AsyncGenerator<Buffer> {
    const { members } = this.state.executor;
    const key = workKey(this.state.uid, partition.file.input);
    const end = range.end - partition.start;
    for (let offset = range.start - partition.start; offset < end;) {
      // Small slices, since a reader that stalls may be holding this one.
      const length = sliceBytes(offset, end, SMALL_SLICE_BYTES);
      const slice = await members.onLeader<Slice | undefined>(
        key,
        () => this.workshop.slice(snapshot, partition.file, partition.start + offset, length),
        (peer) => peer.slices.slice({ mode: 'made', partition, offset, length, more: false }),
        signal,
      );
      if (!slice) throw new SnapshotOutdated(`${partition.file.key} is not in the current snapshot.`);
      try {
        yield slice.bytes;
      } finally {
        slice.release();
      }
      offset += length;
    }
  }
}
