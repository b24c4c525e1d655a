import pRetry from 'p-retry';
import { Problem, SnapshotOutdated } from '../../../domain/problem.ts';

export interface Patience {
  /** No attempt is planned later than this after the first failure. */
  retryMs: number;
  /** A server that sends nothing for this long has failed. */
  silenceMs: number;
}

/** An object store answers at once or not at all. */
export const STORE_PATIENCE: Patience = { retryMs: 7000, silenceMs: 10_000 };
/** A web server or a parent dataset may have to compute its answer first. */
export const COMPUTE_PATIENCE: Patience = { retryMs: 7000, silenceMs: 30_000 };

export interface Retries {
  once?: boolean;
}

export function isRetryable(error: unknown): boolean {
  return error instanceof Problem && !error.stalled && !(error instanceof SnapshotOutdated);
}

export async function retrying<T>(
  attempt: () => Promise<T>,
  { retryMs }: Patience,
  signal: AbortSignal,
  { once }: Retries = {},
): Promise<T> {
  let deadlineMs: number | undefined;
  try {
    return await pRetry(attempt, {
      signal,
      retries: once ? 0 : Infinity,
      minTimeout: retryMs / 100,
      maxTimeout: retryMs / 4,
      randomize: true,
      shouldRetry: ({ error }) =>
        isRetryable(error) && performance.now() < (deadlineMs ??= performance.now() + retryMs),
    });
  } catch (error) {
    signal.throwIfAborted();
    throw error;
  }
}
