import type { Slice } from '../../storage/tier.ts';

const HEDGE_AFTER_MS = 200;

/**
 * Asks each candidate in turn until one has the slice. The next is asked as soon as one has nothing, or when one is
 * slow, and the first slice to arrive wins. `ask` must not reject.
 */
export function hedge<Candidate, Found extends Slice>(
  candidates: readonly Candidate[],
  ask: (candidate: Candidate) => Promise<Found | undefined>,
  onHedge: () => void,
): Promise<Found | undefined> {
  return new Promise((resolve) => {
    let [asked, answered, won] = [0, 0, false];
    let timer: NodeJS.Timeout | undefined;

    const askNext = (): void => {
      clearTimeout(timer);
      const candidate = candidates[asked];
      if (candidate === undefined) {
        if (answered === asked) resolve(undefined);
        return;
      }
      if (++asked < candidates.length) {
        timer = setTimeout(() => {
          onHedge();
          askNext();
        }, HEDGE_AFTER_MS);
      }
      void ask(candidate).then((slice) => {
        answered++;
        if (won) {
          slice?.release();
        } else if (slice) {
          won = true;
          clearTimeout(timer);
          resolve(slice);
        } else {
          askNext();
        }
      });
    };
    askNext();
  });
}
