/**
 * Works through the items, so many at a time. The first failure aborts the rest, and is thrown once they have ended.
 * Unlike a limiter's queue, this holds no promise for an item that has yet to start, of which there may be 500,000.
 */
export async function inParallel<T>(
  items: readonly T[],
  width: number,
  signal: AbortSignal,
  work: (item: T, signal: AbortSignal) => Promise<void>,
): Promise<void> {
  const failure = new AbortController();
  const stop = AbortSignal.any([signal, failure.signal]);
  const remaining = items.values();
  const worker = async (): Promise<void> => {
    for (const item of remaining) {
      if (stop.aborted) return;
      await work(item, stop).catch((error: unknown) => failure.abort(error));
    }
  };
  await Promise.all(Array.from({ length: Math.min(width, items.length) }, worker));
  stop.throwIfAborted();
}
