const TICK_MS = 200;

export interface Watched {
  /** `nowMs` is `performance.now()`. */
  check(nowMs: number): void;
}

/** One timer for all requests in flight, most of which end before it ever looks at them. It runs only while needed. */
export class Watchdog {
  readonly #watched = new Set<Watched>();
  #timer: NodeJS.Timeout | undefined;

  watch(watched: Watched): void {
    this.#watched.add(watched);
    this.#timer ??= setInterval(() => this.#tick(), TICK_MS).unref();
  }

  forget(watched: Watched): void {
    this.#watched.delete(watched);
  }

  #tick(): void {
    if (this.#watched.size === 0) {
      clearInterval(this.#timer);
      this.#timer = undefined;
    }
    const nowMs = performance.now();
    for (const watched of this.#watched) watched.check(nowMs);
  }
}
