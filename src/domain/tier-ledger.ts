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

const NOTHING: Readonly<Totals> = { partitions: 0, storedBytes: 0, chargedBytes: 0 };

/** What one tier holds, least recently used first, and Spark's rules for making room in it. */
export class TierLedger<Item extends LedgerItem> {
  capacityBytes = 0;
  /** Promised to partitions that are being written. */
  reservedBytes = 0;
  readonly #items = new Map<string, Item>();
  readonly #totals: Totals = { ...NOTHING };
  readonly #byDataset = new Map<string, Totals>();

  get totals(): Readonly<Totals> {
    return this.#totals;
  }

  get freeBytes(): number {
    return this.capacityBytes - this.#totals.chargedBytes - this.reservedBytes;
  }

  totalsOf(dataset: string): Readonly<Totals> {
    return this.#byDataset.get(dataset) ?? NOTHING;
  }

  datasets(): Iterable<string> {
    return this.#byDataset.keys();
  }

  get(id: string): Item | undefined {
    return this.#items.get(id);
  }

  items(): Item[] {
    return [...this.#items.values()];
  }

  add(item: Item): void {
    this.delete(item.id);
    this.#items.set(item.id, item);
    this.#count(item, 1);
  }

  delete(id: string): void {
    const item = this.#items.get(id);
    if (!item) return;
    this.#items.delete(id);
    this.#count(item, -1);
  }

  touch(id: string): void {
    const item = this.#items.get(id);
    if (!item) return;
    this.#items.delete(id);
    this.#items.set(id, item);
  }

  /**
   * The least recently used items whose eviction leaves `bytes` free, or undefined when there are not enough. A dataset
   * never evicts its own partitions: a scan of one that is larger than the tier would only replace each with the next.
   */
  victimsFor(bytes: number, dataset: string, isBusy: (id: string) => boolean): Item[] | undefined {
    const shortBytes = bytes - this.freeBytes;
    const othersBytes = this.#totals.chargedBytes - this.totalsOf(dataset).chargedBytes;
    if (shortBytes > othersBytes) return undefined;
    const victims = this.#oldest(shortBytes, (item) => item.dataset !== dataset && !isBusy(item.id));
    return victims.reduce((sum, item) => sum + item.chargedBytes, 0) >= shortBytes ? victims : undefined;
  }

  /** What must go for the tier to fit a capacity that has shrunk. */
  excess(isBusy: (id: string) => boolean): Item[] {
    return this.#oldest(this.#totals.chargedBytes - this.capacityBytes, (item) => !isBusy(item.id));
  }

  #oldest(bytes: number, mayGo: (item: Item) => boolean): Item[] {
    const chosen: Item[] = [];
    let shortBytes = bytes;
    for (const item of this.#items.values()) {
      if (shortBytes <= 0) break;
      if (!mayGo(item)) continue;
      chosen.push(item);
      shortBytes -= item.chargedBytes;
    }
    return chosen;
  }

  #count(item: Item, sign: 1 | -1): void {
    const own = this.#byDataset.get(item.dataset) ?? { ...NOTHING };
    for (const totals of [own, this.#totals]) {
      totals.partitions += sign;
      totals.storedBytes += sign * item.storedBytes;
      totals.chargedBytes += sign * item.chargedBytes;
    }
    if (own.partitions === 0) this.#byDataset.delete(item.dataset);
    else this.#byDataset.set(item.dataset, own);
  }
}
