const STEP_MS = 100;

/** Holds an executor's repairs, taken together, to a number of bytes a second. */
export class RepairThrottle {
  bytesPerSecond = Infinity;
  #paidUntil = 0;

  /** Waits until these bytes are paid for, or `isUrgent` says that a reader is waiting too. */
  async pay(bytes: number, isUrgent: () => boolean): Promise<void> {
    if (isUrgent()) return;
    // The time that fetching them took counts towards the payment.
    const until = Math.max(this.#paidUntil, performance.now() - STEP_MS) + (bytes / this.bytesPerSecond) * 1000;
    this.#paidUntil = until;
    while (performance.now() < until && !isUrgent()) {
      await new Promise((resolve) => setTimeout(resolve, Math.min(STEP_MS, until - performance.now())));
    }
  }
}
