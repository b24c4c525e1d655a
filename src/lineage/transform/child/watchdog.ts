import { lstatSync, readdirSync, writeSync } from 'node:fs';
import type { EngineLimits } from '../engine.ts';
import { LAST_WORDS_FD, type Limit } from '../tasks.ts';

const MEMORY_CHECK_MS = 5;
const SCRATCH_CHECK_MS = 100;
/** Room for what can be allocated between two checks. */
const MEMORY_MARGIN = 0.05;

/**
 * Kills this process before it passes a limit. DuckDB's own limits do not cover every allocation, and past the
 * container's limit the kernel would kill the executor too. Queries run on other threads, so the timers keep firing.
 */
export function watchLimits({ memoryBytes, scratchBytes }: EngineLimits): () => void {
  const checkMemory = (): void => {
    if (process.memoryUsage.rss() > memoryBytes * (1 - MEMORY_MARGIN)) die('memory');
  };
  const checkScratch = (): void => {
    if (writtenBytes() > scratchBytes) die('scratch');
  };
  const timers = [setInterval(checkMemory, MEMORY_CHECK_MS), setInterval(checkScratch, SCRATCH_CHECK_MS)];
  return () => timers.forEach(clearInterval);
}

/** The size of the files in the working directory. Inputs are links, and cost nothing. */
export function writtenBytes(): number {
  return readdirSync('.', { withFileTypes: true })
    .filter((entry) => entry.isFile())
    .reduce((sum, { name }) => sum + (lstatSync(name, { throwIfNoEntry: false })?.size ?? 0), 0);
}

export function die(limit: Limit): void {
  writeSync(LAST_WORDS_FD, limit);
  process.kill(process.pid, 'SIGKILL');
}
