const STEP_MS = 100;

/** Holds an executor's repairs, taken together, to a number of bytes a second. */
export class RepairThrottle {
  bytesPerSecond = Infinity;
  #paidUntil = 0;

  /** Waits as long as these bytes take at the allowed rate, or until `isUrgent` says that a reader needs the load. */
  async pay(bytes: number, isUrgent: () => boolean): Promise<void> {
    if (isUrgent()) return;
    // Up to one step of the time that fetching them took is deducted from the wait.
    const until = Math.max(this.#paidUntil, performance.now() - STEP_MS) + (bytes / this.bytesPerSecond) * 1000;
    this.#paidUntil = until;
    while (performance.now() < until && !isUrgent()) {
      await new Promise((resolve) => setTimeout(resolve, Math.min(STEP_MS, until - performance.now())));
    }
  }
}
