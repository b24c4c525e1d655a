import { setTimeout as sleep } from 'node:timers/promises';

export const WAIT = { timeout: 60_000, interval: 50 };

/** Tries until `attempt` neither throws nor returns false. Unlike Vitest's waits, it also works in the benchmark. */
export async function eventually<T>(
  attempt: () => T | Promise<T>,
  timeoutMs = WAIT.timeout,
): Promise<Exclude<T, false>> {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    try {
      const result = await attempt();
      if (result === false) throw new Error(`This never held: ${attempt.toString()}`);
      return result as Exclude<T, false>;
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
    await sleep(WAIT.interval);
  }
}
