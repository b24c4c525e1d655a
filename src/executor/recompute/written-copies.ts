import { sliceBytes } from '../../domain/blocks.ts';
import { Problem } from '../../domain/problem.ts';
import type { ByteRange } from '../../domain/range.ts';
import { dataLost } from '../../domain/written.ts';
import { type Slice, SMALL_SLICE_BYTES } from '../../storage/tier.ts';
import { PeerUnavailable } from '../peers/protocol.ts';
import type { Uses } from '../snapshots/state.ts';

/** Finds written bytes by asking every executor. They have no lineage, and reports may not name their holders yet. */
export class WrittenCopies {
  constructor(private readonly state: Uses<'members' | 'blocks'>) {}

  /** `likely` names the executors to ask first. A chunk is good until the next is asked for. */
  async *read(id: string, range: ByteRange, likely: readonly string[] = []): AsyncGenerator<Buffer> {
    const { members } = this.state;
    const names = new Set([members.self, ...likely, ...members.peers.keys()]);
    let unsure: unknown;
    for (let offset = range.start; offset < range.end;) {
      const [name] = names;
      if (name === undefined) throw this.#missing(unsure);
      // Small slices, since a reader that stalls may be holding this one.
      const length = sliceBytes(offset, range.end, SMALL_SLICE_BYTES);
      const slice = await this.#slice(name, id, offset, length).catch((error: unknown) => void (unsure = error));
      if (!slice) {
        names.delete(name);
        continue;
      }
      try {
        yield slice.bytes;
      } finally {
        slice.release();
      }
      offset += length;
    }
  }

  async #slice(name: string, id: string, offset: number, length: number): Promise<Slice | undefined> {
    const { members, blocks, uid } = this.state;
    const peer = members.peers.get(name);
    if (name === members.self) {
      const found = await blocks.read(id, offset, length, false);
      if (!found && blocks.holds(id)) throw new Error('its copy cannot be read now');
      return found?.[0];
    }
    if (!peer || members.isLost(peer)) return undefined;
    if (!peer.reachable) throw new Error(`${name} does not answer`);
    return peer.slices.slice({ mode: 'copy', partition: { id, dataset: uid }, offset, length, more: false });
  }

  #missing(unsure: unknown): Problem {
    if (unsure === undefined) return new Problem(dataLost(this.state.entry.source));
    return new PeerUnavailable('An executor that may hold this written data cannot be read now. Try again.', unsure);
  }
}
