import { API_BACKOFF, backoffMs } from '../domain/backoff.ts';

/** What a piece of work asks for when it ends well: nothing, or another turn after this long. */
export type Outcome = { againInMs: number } | undefined;

export interface WorkQueueOptions {
  concurrency: number;
  work: (key: string) => Promise<Outcome>;
  onError: (key: string, error: unknown) => void;
}

/**
 * Keys that need work. Duplicates merge, no key is worked on twice at once, a key added during its turn gets another,
 * and one that fails is retried with a backoff of its own. It holds each key once, so it is bounded by their number.
 */
export class WorkQueue {
  readonly #waiting = new Set<string>();
  readonly #running = new Set<string>();
  readonly #timers = new Map<string, NodeJS.Timeout>();
  readonly #failures = new Map<string, number>();
  #stopped = false;

  constructor(private readonly options: WorkQueueOptions) {}

  get depth(): number {
    return this.#waiting.size;
  }

  add(key: string): void {
    if (this.#stopped || this.#waiting.has(key)) return;
    this.#waiting.add(key);
    // Not at once: the caller may be in the middle of a batch of changes.
    setImmediate(() => this.#dispatch());
  }

  stop(): void {
    this.#stopped = true;
    this.#waiting.clear();
    for (const timer of this.#timers.values()) clearTimeout(timer);
  }

  #dispatch(): void {
    for (const key of this.#waiting) {
      if (this.#running.size >= this.options.concurrency) return;
      if (!this.#running.has(key)) void this.#run(key);
    }
  }

  async #run(key: string): Promise<void> {
    this.#waiting.delete(key);
    this.#running.add(key);
    clearTimeout(this.#timers.get(key));
    this.#timers.delete(key);
    const outcome = await this.#attempt(key);
    this.#running.delete(key);
    if (this.#stopped) return;
    if (outcome) {
      const timer = setTimeout(() => this.add(key), outcome.againInMs);
      this.#timers.set(key, timer);
    }
    setImmediate(() => this.#dispatch());
  }

  async #attempt(key: string): Promise<Outcome> {
    try {
      const outcome = await this.options.work(key);
      this.#failures.delete(key);
      return outcome;
    } catch (error) {
      const failures = (this.#failures.get(key) ?? 0) + 1;
      this.#failures.set(key, failures);
      if (!this.#stopped) this.options.onError(key, error);
      return { againInMs: backoffMs(API_BACKOFF, failures) };
    }
  }
}
