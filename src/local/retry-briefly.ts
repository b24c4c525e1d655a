import { setTimeout as sleep } from 'node:timers/promises';

const ATTEMPTS = 20;
const INTERVAL_MS = 50;

/** Tries for about a second. The processes of a `larder up` that was just killed take a moment to let go. */
export async function retryBriefly<T>(attempt: () => T | Promise<T>): Promise<T> {
  for (let count = 1; count < ATTEMPTS; count++) {
    const result = await attempt();
    if (result) return result;
    await sleep(INTERVAL_MS);
  }
  return attempt();
}
