import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Reading } from './parse.ts';
import { identityOf } from './schemas.ts';

const POLL_INTERVAL_MS = 200;
/** A file that is half saved looks like a deletion, and a deletion drops blocks, so it must last longer. */
const POLLS_BEFORE_DELETING = 5;

/**
 * Yields each edit once the files have stopped changing. It polls, since change events miss editors that save by
 * renaming, swapped symlinks and mounted folders.
 */
export async function* edits(
  files: { read(): Promise<Reading> },
  initial: Reading,
  signal: AbortSignal,
): AsyncGenerator<Reading> {
  let [reported, lastGood, latest] = [initial, initial, initial];
  let steadyPolls = 0;
  while (await sleep(POLL_INTERVAL_MS, true, { signal }).catch(() => false)) {
    const reading = await files.read();
    steadyPolls = isDeepStrictEqual(reading, latest) ? steadyPolls + 1 : 0;
    latest = reading;
    if (isDeepStrictEqual(reading, reported)) continue;
    const broken = reading.errors.length > 0;
    if (steadyPolls < (!broken && deletes(lastGood, reading) ? POLLS_BEFORE_DELETING : 1)) continue;
    reported = reading;
    if (!broken) lastGood = reading;
    yield reading;
  }
}

function deletes(before: Reading, after: Reading): boolean {
  const kept = new Set(after.declarations.map(({ manifest }) => identityOf(manifest)));
  return before.declarations.some(({ manifest }) => !kept.has(identityOf(manifest)));
}
