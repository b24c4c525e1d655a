import { blockBytes, blockCount } from '../../domain/blocks.ts';
import { Problem } from '../../domain/problem.ts';
import type { StorageLevel } from '../../domain/storage-level.ts';
import { tagOf } from '../../domain/write-id.ts';
import { type PartitionWriter, WriteFailed } from '../../storage/partition-writer.ts';
import type { PartitionRef } from '../../storage/tier.ts';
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
  /** A copy in memory beside the one on disk. The partition does without it if it fails. */
  spare: PartitionWriter | undefined;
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
    const { uid, entry, level, reclaimRoom } = this.state;
    await this.#abort(id);
    this.receivedAt.set(tagOf(id), performance.now());
    const partition = { id, dataset: uid, size };
    // What must end up on disk needs its room there, and is written to both tiers in one pass.
    const toDisk = level.useDisk && entry.source.kind === 'written' && !entry.source.disposable;
    const needed = toDisk ? { ...level, useMemory: false } : level;
    let writer = await this.#admit(partition, needed);
    while (!writer && (await reclaimRoom(uid))) writer = await this.#admit(partition, needed);
    if (!writer) return false;
    // A compressed partition moves up from the disk when it is sealed, and its size is known.
    const toMemoryToo = toDisk && level.useMemory && !level.serialized;
    const spare = toMemoryToo ? await this.#admit(partition, { ...level, useDisk: false }) : undefined;
    // Two appends can each be giving a partition of their snapshot a further copy.
    const replaced = this.#abort(id);
    this.#incoming.set(id, { writer, spare, puts: Promise.resolve(), touchedAtMs: Date.now() });
    await replaced;
    return true;
  }

  async put(id: string, block: number, raw: Buffer): Promise<void> {
    const incoming = this.#get(id);
    const { size } = incoming.writer.copy;
    if (!(block >= 0 && block < blockCount(size) && raw.length === blockBytes(size, block))) {
      throw new Error(`block ${block} does not fit the partition`);
    }
    incoming.touchedAtMs = Date.now();
    const put = incoming.writer.put(block, raw);
    // The caller reuses `raw`, so both puts must have ended, even if one fails.
    await (incoming.puts = Promise.allSettled([incoming.puts, put, incoming.spare?.put(block, raw)]));
    await put.catch((error: unknown) => {
      throw asProblem(error);
    });
  }

  async seal(id: string): Promise<boolean> {
    const { blocks } = this.state;
    const { writer, spare, puts } = this.#get(id);
    this.#incoming.delete(id);
    await puts;
    this.receivedAt.set(tagOf(id), performance.now());
    try {
      await blocks.commit(writer);
    } catch (error) {
      await Promise.all([blocks.abort(writer, error), spare?.abort()]);
      throw asProblem(error);
    }
    if (spare) await blocks.commit(spare).catch(() => spare.abort());
    // At a level without a disk, a partition may have come by way of it, to learn its compressed size.
    if (this.state.level.useDisk || blocks.memory.ledger.get(id)) return true;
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

  /** The writer hears of a refusal, so repair need not. */
  async #admit(partition: PartitionRef, level: StorageLevel): Promise<PartitionWriter | undefined> {
    const writer = await this.state.blocks.admit(partition, level);
    if (!writer) this.state.blocks.refusals.delete(partition);
    return writer;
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
    await Promise.all([incoming.writer.abort(), incoming.spare?.abort()]);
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
