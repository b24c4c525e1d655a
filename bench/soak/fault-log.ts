/** A killed executor has started again and caught up within this time, also on a busy machine. */
const RECOVERY_MS = 15_000;
const OUTAGES = ['executor killed', 'executor stopped', 'executor frozen'];

interface Entry {
  fault: string;
  executor: number;
  startMs: number;
  endMs: number;
  /** The file that was damaged, if one was. */
  path?: string | undefined;
}

/** What was done to which executor and when, so that a check can tell what the faults explain. */
export class FaultLog {
  readonly #entries: Entry[] = [];

  /** `inject` returns the path of a file that it damages. */
  async record(fault: string, executor: number, inject: () => unknown): Promise<void> {
    const entry: Entry = { fault, executor, startMs: performance.now(), endMs: Infinity };
    this.#entries.push(entry);
    try {
      const result = await inject();
      if (typeof result === 'string') entry.path = result;
    } finally {
      entry.endMs = performance.now();
    }
  }

  /** The executors that may have been out of touch with their cluster at that time. */
  awayAt(atMs: number): number[] {
    return this.#entries
      .filter(({ fault, startMs, endMs }) => OUTAGES.includes(fault) && startMs <= atMs && atMs <= endMs + RECOVERY_MS)
      .map(({ executor }) => executor);
  }

  /** The executors on which a file of this dataset has been damaged since then. */
  damaged(uid: string, sinceMs: number): number[] {
    return this.#entries
      .filter(({ path, endMs }) => path?.includes(uid) && endMs >= sinceMs)
      .map(({ executor }) => executor);
  }
}
