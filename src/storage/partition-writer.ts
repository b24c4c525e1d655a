import { randomUUID } from 'node:crypto';
import { blockCount } from '../domain/blocks.ts';
import { messageOf } from '../domain/problem.ts';
import type { BlockStore } from './block-store.ts';
import { encodeBlock } from './codec.ts';
import { type Copy, measure, type PartitionRef, type Slice, withSlice } from './tier.ts';

/** A tier would not take a partition after all: the disk is full, or Redis went away. */
export class WriteFailed extends Error {}

/** A partition on its way into a store, in room that has been reserved for it. It must be committed or aborted. */
export class PartitionWriter {
  readonly copy: Copy;

  constructor(
    readonly store: BlockStore,
    { id, dataset, size }: PartitionRef,
    serialized: boolean,
    private reservedBytes: number,
  ) {
    const blocks = Array.from({ length: blockCount(size) }, () => undefined);
    this.copy = {
      id,
      dataset,
      size,
      nonce: randomUUID().slice(0, 8),
      serialized,
      blocks,
      storedBytes: 0,
      chargedBytes: 0,
    };
  }

  has(block: number): boolean {
    return this.copy.blocks[block] !== undefined;
  }

  async put(block: number, raw: Buffer): Promise<void> {
    if (this.copy.serialized) await withSlice(encodeBlock(raw), (stored) => this.putStored(block, stored));
    else await this.putStored(block, raw);
  }

  async putStored(block: number, stored: Buffer): Promise<void> {
    this.copy.blocks[block] = await this.store.tier.put(this.copy, block, stored).catch(asWriteFailed);
  }

  /** From a block that has been put. */
  read(offset: number, length: number): Promise<Slice> {
    return this.store.read(this.copy, offset, length);
  }

  async commit(): Promise<void> {
    if (this.copy.blocks.includes(undefined)) throw new Error(`partition ${this.copy.id} is not complete`);
    await this.store.tier.commit(this.copy).catch(asWriteFailed);
    measure(this.copy, this.store.tier);
    this.#unreserve();
    this.store.add(this.copy);
  }

  /** Call it only when no put is under way. */
  async abort(): Promise<void> {
    // So that what it had written is counted among what has been deleted.
    measure(this.copy, this.store.tier);
    await this.store.remove(this.copy);
    this.#unreserve();
  }

  #unreserve(): void {
    this.store.ledger.reservedBytes -= this.reservedBytes;
    this.reservedBytes = 0;
  }
}

function asWriteFailed(cause: unknown): never {
  throw new WriteFailed(messageOf(cause), { cause });
}
