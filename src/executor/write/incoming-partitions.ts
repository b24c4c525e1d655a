import { blockBytes, blockCount } from '../../domain/blocks.ts';
import { Problem } from '../../domain/problem.ts';
import { tagOf } from '../../domain/write-id.ts';
import { type PartitionWriter, WriteFailed } from '../../storage/partition-writer.ts';
import type { Uses } from '../snapshots/state.ts';

/** Longer than an upload may be silent. After that, the executor that was sending has gone. */
const ABANDONED_MS = 90_000;

/** Where the blocks of a written partition go: this executor's tiers, or a peer's. */
export interface PartitionTarget {
  /** False when there is no room. */
  reserve(id: string, size: number): Promise<boolean>;
  put(id: string, block: number, raw: Buffer): Promise<void>;
  /** Makes the partition readable. False when there turns out to be no room. */
  seal(id: string): Promise<boolean>;
  /** Frees the partitions, sealed or not. */
  drop(ids: string[]): Promise<void>;
}

interface Incoming {
  writer: PartitionWriter;
  /** A writer may be aborted only when no put is under way. */
  puts: Promise<unknown>;
  touchedAtMs: number;
}

/** Takes the partitions of uploads into this executor's tiers, one block at a time. */
export class IncomingPartitions implements PartitionTarget {
  /** When each write last sent something here, by its tag and by `performance.now()`. */
  readonly receivedAt = new Map<string, number>();
  readonly #incoming = new Map<string, Incoming>();

  constructor(private readonly state: Uses<'blocks' | 'snapshot' | 'reclaimRoom'>) {}

  get busy(): boolean {
    return this.#incoming.size > 0;
  }

  async reserve(id: string, size: number): Promise<boolean> {
    const { blocks, uid, reclaimRoom } = this.state;
    await this.#abort(id);
    this.receivedAt.set(tagOf(id), performance.now());
    const partition = { id, dataset: uid, size };
    let writer = await blocks.admit(partition, this.state.level);
    while (!writer && (await reclaimRoom(uid))) writer = await blocks.admit(partition, this.state.level);
    if (writer) this.#incoming.set(id, { writer, puts: Promise.resolve(), touchedAtMs: Date.now() });
    else blocks.refusals.delete(partition);
    return writer !== undefined;
  }

  async put(id: string, block: number, raw: Buffer): Promise<void> {
    const incoming = this.#get(id);
    const { size } = incoming.writer.copy;
    if (!(block >= 0 && block < blockCount(size) && raw.length === blockBytes(size, block))) {
      throw new Error(`block ${block} does not fit the partition`);
    }
    incoming.touchedAtMs = Date.now();
    const put = incoming.writer.put(block, raw);
    incoming.puts = Promise.allSettled([incoming.puts, put]);
    await put.catch((error: unknown) => {
      throw asProblem(error);
    });
  }

  async seal(id: string): Promise<boolean> {
    const { blocks } = this.state;
    const { writer, puts } = this.#get(id);
    this.#incoming.delete(id);
    await puts;
    this.receivedAt.set(tagOf(id), performance.now());
    try {
      await blocks.commit(writer);
    } catch (error) {
      await blocks.abort(writer, error);
      throw asProblem(error);
    }
    // Syncing can wait for the commit, but a writer should learn of a full disk while it uploads.
    if (await blocks.makeDurable(id, { sync: false })) return true;
    blocks.drop(writer.copy);
    return false;
  }

  async drop(ids: string[]): Promise<void> {
    const { blocks, uid, snapshot } = this.state;
    for (const id of ids) {
      if (!(await this.#abort(id)) && !snapshot?.partition(id)) blocks.drop({ id, dataset: uid, size: 0 });
    }
  }

  /** Frees the room of partitions that will never be finished. */
  async expire(isOver: (id: string) => boolean): Promise<void> {
    for (const [id, { touchedAtMs }] of this.#incoming) {
      if (isOver(id) || Date.now() - touchedAtMs > ABANDONED_MS) await this.#abort(id);
    }
  }

  #get(id: string): Incoming {
    const incoming = this.#incoming.get(id);
    if (!incoming)
      throw Problem.transient('UploadInterrupted', 'An executor has lost a part of the upload. Send it again.');
    return incoming;
  }

  async #abort(id: string): Promise<boolean> {
    const incoming = this.#incoming.get(id);
    if (!incoming) return false;
    this.#incoming.delete(id);
    await incoming.puts;
    await incoming.writer.abort();
    return true;
  }
}

function asProblem(error: unknown): unknown {
  if (!(error instanceof WriteFailed)) return error;
  return Problem.transient(
    'UploadInterrupted',
    'An executor could not store a part of the upload. Send it again.',
    error,
  );
}
