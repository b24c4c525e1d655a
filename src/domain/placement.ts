import type { Member } from '../api/catalog.ts';
import { digest } from './digest.ts';

type Candidate = Pick<Member, 'name' | 'node' | 'zone'>;

/** Scores are 32 bits, so these bonuses outrank any score, and a new node outranks a new zone. */
const NEW_ZONE = 2 ** 32;
const NEW_NODE = 2 ** 33;

function seedOf(hex: string): number {
  return Number.parseInt(hex.slice(0, 8), 16) | 0;
}

/** MurmurHash3's finalizer. */
function mix(value: number): number {
  const first = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return (second ^ (second >>> 16)) >>> 0;
}

function numbered(labels: string[]): Uint16Array {
  const numbers = new Map(labels.map((label, index) => [label, index]));
  return Uint16Array.from(labels, (label) => numbers.get(label) ?? 0);
}

/**
 * Rendezvous hashing over executors' names. Each copy goes to the best-scoring executor on a node, and in a zone, that
 * has none yet. Copies are chosen one after another, so a lower factor's holders are the first of a higher one's.
 */
export class Placement {
  readonly names: readonly string[];
  readonly #seeds: Int32Array;
  readonly #nodes: Uint16Array;
  readonly #zones: Uint16Array;
  readonly #scores: Float64Array;

  constructor(members: readonly Candidate[]) {
    const sorted = members.toSorted((a, b) => (a.name < b.name ? -1 : 1));
    this.names = sorted.map(({ name }) => name);
    this.#seeds = Int32Array.from(sorted, ({ name }) => seedOf(digest(name)));
    this.#nodes = numbered(sorted.map(({ name, node }) => node ?? name));
    this.#zones = numbered(sorted.map(({ name, node, zone }) => zone ?? node ?? name));
    this.#scores = new Float64Array(sorted.length);
  }

  /** The executors that should hold what a digest names, the first choice first. */
  holders(id: string, copies: number): string[] {
    const [scores, seeds, seed] = [this.#scores, this.#seeds, seedOf(id)];
    for (let at = 0; at < scores.length; at++) scores[at] = mix(seed ^ (seeds[at] ?? 0)) + NEW_NODE + NEW_ZONE;
    const chosen: string[] = [];
    for (let left = Math.min(copies, scores.length); left > 0; left--) {
      const best = this.#best();
      chosen.push(this.names[best] ?? '');
      if (left > 1) this.#occupy(best);
    }
    return chosen;
  }

  #best(): number {
    const scores = this.#scores;
    let [best, bestScore] = [0, -1];
    for (let at = 0; at < scores.length; at++) {
      const score = scores[at] ?? -1;
      if (score <= bestScore) continue;
      best = at;
      bestScore = score;
    }
    return best;
  }

  #occupy(taken: number): void {
    const [scores, nodes, zones] = [this.#scores, this.#nodes, this.#zones];
    const [node, zone] = [nodes[taken], zones[taken]];
    for (let at = 0; at < scores.length; at++) {
      const score = scores[at] ?? -1;
      if (nodes[at] === node) scores[at] = score % NEW_ZONE;
      else if (zones[at] === zone && score >= NEW_NODE + NEW_ZONE) scores[at] = score - NEW_ZONE;
    }
    scores[taken] = -1;
  }
}

/** A placement worked out for every partition of a snapshot, at two bytes a copy. */
export class PlacementTable {
  readonly copies: number;
  readonly #holders: Uint16Array;

  constructor(
    readonly placement: Placement,
    partitions: readonly { id: string }[],
    replication: number,
  ) {
    const indexes = new Map(placement.names.map((name, index) => [name, index]));
    this.copies = Math.min(replication, indexes.size);
    this.#holders = new Uint16Array(partitions.length * this.copies);
    let at = 0;
    for (const { id } of partitions) {
      for (const name of placement.holders(id, this.copies)) this.#holders[at++] = indexes.get(name) ?? 0;
    }
  }

  holders(index: number): string[] {
    const names: string[] = [];
    for (let at = index * this.copies; names.length < this.copies; at++) {
      names.push(this.placement.names[this.#holders[at] ?? 0] ?? '');
    }
    return names;
  }
}
