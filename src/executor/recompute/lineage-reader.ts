import { sliceBytes } from '../../domain/blocks.ts';
import { SnapshotOutdated } from '../../domain/problem.ts';
import type { ByteRange } from '../../domain/range.ts';
import { workKey } from '../../domain/recipe.ts';
import type { Partition, Snapshot, SnapshotFile } from '../../domain/snapshot.ts';
import { isPlainPath } from '../../sources/selection.ts';
import { type Slice, SMALL_SLICE_BYTES } from '../../storage/tier.ts';
import type { Peer } from '../peers/peer.ts';
import type { Uses } from '../snapshots/state.ts';
import type { Checkpointer } from './checkpointer.ts';
import type { FailingFiles } from './failing-files.ts';
import type { FileMaterializer } from './file-materializer.ts';
import { WrittenCopies } from './written-copies.ts';

/** The bytes of a partition that no executor holds: from the checkpoint, else from the source or the transform. */
export class LineageReader {
  constructor(
    private readonly state: Uses<'blocks' | 'source' | 'snapshot' | 'members' | 'meter'>,
    private readonly checkpoint: Checkpointer,
    private readonly materializer: FileMaterializer,
    private readonly failing: FailingFiles,
    /** Whether a partition has been cached before, so that making it now is a recompute. */
    private readonly wasCached: (snapshot: Snapshot, partition: Partition) => boolean,
  ) {}

  /** A chunk is good until the next is asked for. A load sets `counts` for one range only, so a recompute counts once. */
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
    if (file.partitions) {
      yield* this.#written(snapshot, partition, { start: rest.start - partition.start, end: range.end });
      return;
    }
    if (counts && !file.result && this.wasCached(snapshot, partition)) this.state.meter.recomputes++;
    try {
      if (file.result || !file.input?.ranged) yield* this.#made(snapshot, partition, rest, signal);
      else yield* this.materializer.fetch(snapshot.header.sourceId, file.input, rest, signal);
      this.failing.succeeded(file);
    } catch (error) {
      throw signal.aborted ? error : this.failing.failed(file, error);
    }
  }

  /** The cheapest request that fails as a read of the file would. */
  async probe({ input }: SnapshotFile): Promise<void> {
    const { source, signal, snapshot } = this.state;
    const [first = input] = snapshot?.content.query?.inputs ?? [];
    if (first?.ranged && first.size) await Array.fromAsync(source.read(first, { start: 0, end: 1 }, signal));
    else if (first && isPlainPath(first.key) && !(await source.find(first, signal)))
      throw new SnapshotOutdated(`"${first.key}" has gone.`);
  }

  async *#written(snapshot: Snapshot, { id, file }: Partition, range: ByteRange): AsyncGenerator<Buffer> {
    try {
      yield* new WrittenCopies(this.state).read(id, range);
    } catch (error) {
      // Peers free a snapshot's partitions as soon as they hear of the next commit, which may be before this executor does.
      const { members, uid } = this.state;
      await members.heartbeat();
      const isAhead = (peer: Peer): boolean => (peer.dataset(uid)?.writes?.number ?? 0) > snapshot.header.sequence;
      const replaced = snapshot !== this.state.snapshot || members.peers.values().some(isAhead);
      throw replaced ? new SnapshotOutdated(`A commit has replaced ${file.key}.`) : error;
    }
  }

  /** A file that must be downloaded or computed whole is made on one executor, and read from there. */
  async *#made(
    snapshot: Snapshot,
    partition: Partition,
    range: ByteRange,
    signal: AbortSignal,
  ): AsyncGenerator<Buffer> {
    const { members } = this.state;
    const key = workKey(this.state.uid, partition.file.input);
    const end = range.end - partition.start;
    for (let offset = range.start - partition.start; offset < end;) {
      // Small slices, since a reader that stalls may be holding this one.
      const length = sliceBytes(offset, end, SMALL_SLICE_BYTES);
      const slice = await members.onLeader<Slice | undefined>(
        key,
        () => this.materializer.slice(snapshot, partition.file, partition.start + offset, length),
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
