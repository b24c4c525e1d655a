import { writeSync } from 'node:fs';
import type { Workspace } from '../../tables/duckdb/workspace.ts';
import { LAST_WORDS_FD, type Limit } from '../tasks.ts';

const MEMORY_CHECK_MS = 5;
const SCRATCH_CHECK_MS = 100;
/** Room for what can be allocated between two checks. */
const MEMORY_MARGIN = 0.08;

/**
 * Kills this process before it passes a limit. DuckDB's own limits do not cover every allocation, and past the
 * container's limit the kernel would kill the executor too. Queries run on other threads, so the timers keep firing.
 */
export function watchLimits(workspace: Workspace): () => void {
  const checkMemory = (): void => {
    if (process.memoryUsage.rss() > workspace.limits.memoryBytes * (1 - MEMORY_MARGIN)) die('memory');
  };
  const timers = [setInterval(checkMemory, MEMORY_CHECK_MS), setInterval(checkScratch, SCRATCH_CHECK_MS, workspace)];
  return () => timers.forEach(clearInterval);
}

export function checkScratch(workspace: Workspace): void {
  if (workspace.writtenBytes() > workspace.limits.scratchBytes) die('scratch');
}

function die(limit: Limit): void {
  writeSync(LAST_WORDS_FD, limit);
  process.kill(process.pid, 'SIGKILL');
}
