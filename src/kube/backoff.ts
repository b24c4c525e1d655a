const FIRST_DELAY_MS = 100;
const LONGEST_DELAY_MS = 15_000;

/** The wait after this many failures in a row. It doubles, and is jittered so that retries do not move in step. */
export function backoffMs(failures: number): number {
  return Math.min(FIRST_DELAY_MS * 2 ** (failures - 1), LONGEST_DELAY_MS) * (0.75 + Math.random() / 4);
}
