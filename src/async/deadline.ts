export const LATE = Symbol('late');

/** The work goes on after the deadline. */
export function within<T>(timeoutMs: number, work: Promise<T>): Promise<T | typeof LATE> {
  return new Promise((resolve, reject) => {
    // A process that was itself held up runs timers before I/O, so an answer that is already there gets its turn first.
    const timer = setTimeout(() => setImmediate(resolve, LATE), timeoutMs);
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
