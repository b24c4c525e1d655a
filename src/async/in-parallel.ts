/**
 * Maps the items, so many at a time. The first failure aborts the rest, and is thrown once they have ended.
 * Unlike a limiter's queue, this holds no promise for an item that has yet to start, of which there may be 500,000.
 */
export async function inParallel<T, R>(
  items: readonly T[],
  width: number,
  signal: AbortSignal | undefined,
  work: (item: T, signal: AbortSignal) => Promise<R>,
): Promise<R[]> {
  const failure = new AbortController();
  const stop = AbortSignal.any([signal ?? failure.signal, failure.signal]);
  const [remaining, results] = [items.entries(), new Array<R>(items.length)];
  const worker = async (): Promise<void> => {
    for (const [at, item] of remaining) {
      if (stop.aborted) return;
      await work(item, stop).then(
        (result) => (results[at] = result),
        (error: unknown) => failure.abort(error),
      );
    }
  };
  await Promise.all(Array.from({ length: Math.min(width, items.length) }, worker));
  stop.throwIfAborted();
  return results;
}
