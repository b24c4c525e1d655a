import { BLOCK_BYTES, blockBytes } from '../domain/blocks.ts';
import type { BlockStore } from './block-store.ts';
import { encodedLength } from './codec.ts';
import { PartitionWriter } from './partition-writer.ts';
import { type Copy, type Slice, withSlice } from './tier.ts';

export interface Held {
  store: BlockStore;
  copy: Copy;
}

/** What a copy would cost another store, at an encoding. Finding out can mean compressing it. */
export async function chargeIn(target: BlockStore, { store, copy }: Held, serialized: boolean): Promise<number> {
  if (copy.serialized === serialized) return target.tier.charge(copy.blocks.map((block) => block?.length ?? 0));
  if (!serialized) return target.rawCharge(copy.size);
  const lengths: number[] = [];
  for (const block of copy.blocks.keys()) {
    lengths.push(await withSlice(readRaw(store, copy, block), encodedLength));
  }
  return target.tier.charge(lengths);
}

/** Copies a partition into a store, or recodes it within one. False when there is no room, or it was dropped meanwhile. */
export async function transfer(
  from: Held,
  target: BlockStore,
  serialized: boolean,
  chargedBytes: number,
): Promise<boolean> {
  const { store, copy } = from;
  // The copy that this one replaces pays for it, so that a full tier can still be recoded.
  const reservedBytes = Math.max(0, chargedBytes - (target.ledger.get(copy.id)?.chargedBytes ?? 0));
  // It cannot pay in a fragmented tier, where its memory may stay resident.
  const needsRoom = reservedBytes > 0 || target.ledger.fragmentedBytes > 0;
  if (needsRoom && !(await target.reserve(reservedBytes, copy.dataset))) return false;
  const writer = new PartitionWriter(target, copy, serialized, reservedBytes);
  let committed = false;
  try {
    for (const [block, { length } = { length: 0 }] of copy.blocks.entries()) {
      if (copy.serialized !== serialized) await withSlice(readRaw(store, copy, block), (raw) => writer.put(block, raw));
      else await withSlice(store.tier.read(copy, block, 0, length), (stored) => writer.putStored(block, stored));
    }
    if (store.holds(copy)) {
      await writer.commit();
      committed = true;
    }
    return committed;
  } finally {
    if (!committed) await writer.abort();
  }
}

function readRaw(store: BlockStore, copy: Copy, block: number): Promise<Slice> {
  return store.read(copy, block * BLOCK_BYTES, blockBytes(copy.size, block));
}
