/** How the wait between attempts grows. */
export interface BackoffPolicy {
  firstMs: number;
  ceilingMs: number;
}

/** For calls to the API server, and reconciles. */
export const API_BACKOFF: BackoffPolicy = { firstMs: 100, ceilingMs: 15_000 };

/** The wait after this many failures in a row. It doubles, and is jittered so that retries do not move in step. */
export function backoffMs({ firstMs, ceilingMs }: BackoffPolicy, failures: number): number {
  return Math.min(firstMs * 2 ** (failures - 1), ceilingMs) * (0.75 + Math.random() / 4);
}
