export interface LedgerItem {
  readonly id: string;
  readonly dataset: string;
  /** Its blocks, as stored. */
  readonly storedBytes: number;
  /** What it costs the tier, overheads included. */
  readonly chargedBytes: number;
}

interface Totals {
  partitions: number;
  storedBytes: number;
  chargedBytes: number;
}

interface Entry<Item> {
  readonly item: Item;
  /** Orders the entries of all datasets by their last use. */
  lastUse: number;
}

/** One dataset's part of a tier, least recently used first. */
interface Share<Item> {
  readonly totals: Totals;
  readonly entries: Set<Entry<Item>>;
}

const NOTHING: Readonly<Totals> = { partitions: 0, storedBytes: 0, chargedBytes: 0 };
/** What fragmentation evicts beyond the need, as a part of the capacity, so that it is seldom measured. */
const SPARE_FRACTION = 1 / 64;

/** What one tier holds, in the order of last use, and Spark's rules for making room in it. */
export class TierLedger<Item extends LedgerItem> {
  capacityBytes = 0;
  /** Promised to partitions that are being written. */
  reservedBytes = 0;
  /** Room that is of no use, because it is scattered among what the tier holds. */
  fragmentedBytes = 0;
  readonly #entries = new Map<string, Entry<Item>>();
  readonly #totals: Totals = { ...NOTHING };
  readonly #shares = new Map<string, Share<Item>>();
  #uses = 0;

  /** `isKept` names the datasets whose items are never evicted. */
  constructor(private readonly isKept: (dataset: string) => boolean = () => false) {}

  get totals(): Readonly<Totals> {
    return this.#totals;
  }

  get freeBytes(): number {
    return this.capacityBytes - this.#totals.chargedBytes - this.reservedBytes - this.fragmentedBytes;
  }

  totalsOf(dataset: string): Readonly<Totals> {
    return this.#shares.get(dataset)?.totals ?? NOTHING;
  }

  datasets(): Iterable<string> {
    return this.#shares.keys();
  }

  get(id: string): Item | undefined {
    return this.#entries.get(id)?.item;
  }

  /** Least recently used first. */
  items(): Item[] {
    return [...this.#entries.values()].sort((a, b) => a.lastUse - b.lastUse).map(({ item }) => item);
  }

  itemsOf(dataset: string): Item[] {
    return Array.from(this.#shares.get(dataset)?.entries ?? [], ({ item }) => item);
  }

  add(item: Item): void {
    this.delete(item.id);
    const entry = { item, lastUse: ++this.#uses };
    const share = this.#shares.get(item.dataset) ?? { totals: { ...NOTHING }, entries: new Set() };
    this.#shares.set(item.dataset, share);
    this.#entries.set(item.id, entry);
    share.entries.add(entry);
    this.#count(share, item, 1);
  }

  delete(id: string): void {
    const entry = this.#entries.get(id);
    const share = entry && this.#shares.get(entry.item.dataset);
    if (!share) return;
    this.#entries.delete(id);
    share.entries.delete(entry);
    this.#count(share, entry.item, -1);
    if (share.entries.size === 0) this.#shares.delete(entry.item.dataset);
  }

  touch(id: string): void {
    const entry = this.#entries.get(id);
    const share = entry && this.#shares.get(entry.item.dataset);
    if (!share) return;
    entry.lastUse = ++this.#uses;
    share.entries.delete(entry);
    share.entries.add(entry);
  }

  /**
   * The least recently used items whose eviction leaves `bytes` free, or undefined when there are not enough. A dataset
   * never evicts its own partitions: a scan of one that is larger than the tier would only replace each with the next.
   *
   * In a fragmented tier, an eviction may free more or less than its charge. The caller measures, and asks again.
   */
  victimsFor(bytes: number, dataset: string, isBusy: (id: string) => boolean): Item[] | undefined {
    const shortBytes = bytes - this.freeBytes;
    if (shortBytes <= 0) return [];
    const leastBytes = Math.max(1, shortBytes - this.fragmentedBytes);
    if (leastBytes > this.#totals.chargedBytes - this.totalsOf(dataset).chargedBytes) return undefined;
    const spareBytes = this.fragmentedBytes > 0 ? this.capacityBytes * SPARE_FRACTION : 0;
    const victims = this.#oldest(shortBytes + spareBytes, isBusy, dataset);
    return victims.reduce((sum, item) => sum + item.chargedBytes, 0) >= leastBytes ? victims : undefined;
  }

  /** What must go for the tier to fit a capacity that has shrunk. */
  excess(isBusy: (id: string) => boolean): Item[] {
    return this.#oldest(this.#totals.chargedBytes - this.capacityBytes, isBusy);
  }

  /** Merges the datasets' orders, so that sparing a dataset costs nothing, however many old partitions it has. */
  #oldest(bytes: number, isBusy: (id: string) => boolean, spared?: string): Item[] {
    if (bytes <= 0) return [];
    const queues = [...this.#shares].flatMap(([dataset, { entries }]) => {
      const rest = entries.values();
      return dataset === spared || this.isKept(dataset) ? [] : [{ first: rest.next().value, rest }];
    });
    const lastUseOf = ({ first }: (typeof queues)[number]): number => first?.lastUse ?? Infinity;
    const chosen: Item[] = [];
    for (let shortBytes = bytes; shortBytes > 0 && queues.length > 0;) {
      const oldest = queues.reduce((a, b) => (lastUseOf(b) < lastUseOf(a) ? b : a));
      const item = oldest.first?.item;
      if (!item) break;
      oldest.first = oldest.rest.next().value;
      if (isBusy(item.id)) continue;
      chosen.push(item);
      shortBytes -= item.chargedBytes;
    }
    return chosen;
  }

  #count(share: Share<Item>, item: Item, sign: 1 | -1): void {
    for (const totals of [share.totals, this.#totals]) {
      totals.partitions += sign;
      totals.storedBytes += sign * item.storedBytes;
      totals.chargedBytes += sign * item.chargedBytes;
    }
  }
}
