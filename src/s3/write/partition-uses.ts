import { slowDown } from '../errors.ts';
import type { Extent } from './write.ts';

/** The files that an append starts with name no holders. Their partitions are a snapshot's, and not the write's to free. */
function ownOf(extents: readonly Extent[]): Extent[] {
  return extents.filter(({ holders }) => holders.length > 0);
}

/** Counts the objects and parts that use each partition of a write, so that one which loses its last can be freed. */
export class PartitionUses {
  readonly #counts = new Map<string, number>();
  #unused: Extent[] = [];

  /** A copy finds its source in one operation and is put in another. The source's bytes may have been freed in between. */
  checkInUse(extents: readonly Extent[]): void {
    if (ownOf(extents).every(({ id }) => this.#counts.has(id))) return;
    throw slowDown('The object was replaced or deleted while it was copied. Try again.');
  }

  add(extents: readonly Extent[]): void {
    for (const { id } of ownOf(extents)) this.#counts.set(id, (this.#counts.get(id) ?? 0) + 1);
  }

  remove(extents: readonly Extent[] = []): void {
    for (const extent of ownOf(extents)) {
      const left = (this.#counts.get(extent.id) ?? 0) - 1;
      if (left > 0) this.#counts.set(extent.id, left);
      else if (this.#counts.delete(extent.id)) this.#unused.push(extent);
    }
  }

  /** One extent of each partition that has lost its last use since the last call. */
  takeUnused(): Extent[] {
    const unused = this.#unused;
    this.#unused = [];
    return unused;
  }
}
