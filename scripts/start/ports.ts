import { isPortFree } from '../../src/local/ports.ts';

const RUN_LENGTH = 10;
const MAX_RUNS = 100;

/** The tour should work beside whatever else is running. If nothing is free, `larder up` says so. */
export async function firstOfFreePorts(from: number): Promise<number> {
  for (let first = from; first < from + MAX_RUNS * RUN_LENGTH; first += RUN_LENGTH) {
    const run = Array.from({ length: RUN_LENGTH }, (_, index) => isPortFree(first + index));
    if ((await Promise.all(run)).every(Boolean)) return first;
  }
  return from;
}
