import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import type { DatasetReport } from '../../api/report.ts';
import { DISPOSABLE_AFTER_MS } from '../../api/writes.ts';
import type { Dataset } from '../dataset/dataset.ts';

const FREED_WITHIN_MS = 5000;
/** A dataset that the operator has kept, as it does for a lease, is not offered again for this long. */
const KEPT_FOR_MS = 60_000;

/** Finds room by offering up disposable datasets that have long gone unread, the oldest first. The operator decides. */
export class RoomReclaimer {
  /** The snapshot that this executor's report offers. */
  #offered: string | undefined;
  readonly #kept = new LRUCache<string, true>({ max: 1024, ttl: KEPT_FOR_MS });
  #reclaiming: Promise<boolean> | undefined;

  constructor(private readonly datasets: () => Dataset[]) {}

  /** True if it is worth asking for room again. `needy` is the dataset that wants it. Never rejects. */
  reclaim(needy?: string): Promise<boolean> {
    if (this.#reclaiming) return this.#reclaiming;
    const [oldest] = this.datasets()
      .filter((dataset) => dataset.state.uid !== needy && this.#mayGo(dataset))
      .sort((a, b) => a.state.activity.state.activeAtMs - b.state.activity.state.activeAtMs);
    if (!oldest) return Promise.resolve(false);
    return (this.#reclaiming = this.#offer(oldest).finally(() => (this.#reclaiming = this.#offered = undefined)));
  }

  withOffer(report: DatasetReport): DatasetReport {
    const { writes, snapshot } = report;
    return writes && snapshot && snapshot.id === this.#offered
      ? { ...report, writes: { ...writes, giveUp: snapshot.id } }
      : report;
  }

  #mayGo({ state: { entry, commit, activity }, storedBytes }: Dataset): boolean {
    if (entry.source.kind !== 'written' || !entry.source.disposable || !commit || storedBytes === 0) return false;
    return Date.now() - activity.state.activeAtMs >= DISPOSABLE_AFTER_MS && !this.#kept.has(commit.snapshot);
  }

  async #offer(dataset: Dataset): Promise<boolean> {
    const snapshot = (this.#offered = dataset.state.commit?.snapshot ?? '');
    const deadlineMs = Date.now() + FREED_WITHIN_MS;
    while (dataset.storedBytes > 0 && Date.now() < deadlineMs) await sleep(50);
    this.#kept.set(snapshot, true);
    return true;
  }
}
