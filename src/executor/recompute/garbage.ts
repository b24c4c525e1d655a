import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const COLLECT_EVERY_BYTES = 8 * 2 ** 20;

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc') as NodeJS.GCFunction;
/** One count for the process, as there is one heap. */
let uncollectedBytes = 0;

/**
 * Says that a source has given a buffer which will soon be garbage. Left alone, V8 lets over 100 MiB of these pile
 * up, and every new one costs page faults. Collecting the young generation early takes under a millisecond.
 */
export function noteGarbage(bytes: number): void {
  uncollectedBytes += bytes;
  if (uncollectedBytes < COLLECT_EVERY_BYTES) return;
  uncollectedBytes = 0;
  collect({ type: 'minor' });
}
