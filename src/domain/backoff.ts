/** How the wait between attempts grows. */
export interface BackoffPolicy {
  firstMs: number;
  ceilingMs: number;
}

/** The wait after this many failures in a row. It doubles, and is jittered so that retries do not move in step. */
export function backoffMs({ firstMs, ceilingMs }: BackoffPolicy, failures: number): number {
  return Math.min(firstMs * 2 ** (failures - 1), ceilingMs) * (0.75 + Math.random() / 4);
}
