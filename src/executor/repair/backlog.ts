import type { Partition } from '../../domain/snapshot.ts';

/** A task weighs 1 for each MiB of its partition, up to this. */
const MAX_WEIGHT = 16;
/** Across the executor. Each backlog runs one task whatever this says, so that a hanging source holds up no other. */
const MAX_WEIGHT_IN_ALL = 64;
const RETRY_MS = 3000;
/** After this many failures in a row the cause is not one file, and the whole backlog waits. */
const MAX_FAILURES = 32;

export interface BacklogOptions {
  maxWeight: number;
  inFlight: { background: number };
  onDrained: () => void;
}

/** Works through a list of partitions in the background. Each round of upkeep replaces the list. */
export class Backlog {
  #queue: readonly Partition[] = [];
  #next = 0;
  #task: (partition: Partition) => Promise<unknown> = () => Promise.resolve();
  #weight = 0;
  #failures = 0;
  readonly #running = new Set<string>();
  readonly #retryAtMs = new Map<string, number>();

  constructor(private readonly options: BacklogOptions) {}

  replace(partitions: readonly Partition[], task: (partition: Partition) => Promise<unknown>): void {
    for (const [id, atMs] of this.#retryAtMs) if (atMs <= Date.now()) this.#retryAtMs.delete(id);
    if (this.#retryAtMs.size === 0) this.#failures = 0;
    [this.#queue, this.#next, this.#task] = [partitions, 0, task];
    this.#pump();
  }

  #pump(): void {
    const { maxWeight, inFlight } = this.options;
    for (
      let partition = this.#queue[this.#next];
      partition && this.#failures < MAX_FAILURES;
      partition = this.#queue[++this.#next]
    ) {
      if (this.#running.has(partition.id) || this.#retryAtMs.has(partition.id)) continue;
      const weight = Math.min(MAX_WEIGHT, Math.ceil(partition.size / 2 ** 20));
      const fits = this.#weight + weight <= maxWeight && inFlight.background + weight <= MAX_WEIGHT_IN_ALL;
      if (this.#weight > 0 && !fits) return;
      void this.#run(partition, weight);
    }
  }

  async #run(partition: Partition, weight: number): Promise<void> {
    const { inFlight, onDrained } = this.options;
    this.#running.add(partition.id);
    this.#weight += weight;
    inFlight.background += weight;
    try {
      await this.#task(partition);
      this.#failures = 0;
    } catch {
      // The cause has been reported where it arose.
      this.#failures++;
      this.#retryAtMs.set(partition.id, Date.now() + RETRY_MS);
    }
    this.#running.delete(partition.id);
    this.#weight -= weight;
    inFlight.background -= weight;
    this.#pump();
    if (this.#running.size === 0) onDrained();
  }
}
