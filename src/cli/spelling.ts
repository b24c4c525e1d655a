import { distance } from 'fastest-levenshtein';

/** Longer than any name, and short enough to compare with thousands. */
const MAX_COMPARED_LENGTH = 256;

/** A question that offers the closest candidate, unless none is close enough to have been meant. */
export function didYouMean(typed: string, candidates: readonly string[]): string | undefined {
  if (typed.length > MAX_COMPARED_LENGTH) return undefined;
  const [closest] = candidates
    .map((candidate) => ({ candidate, edits: distance(typed.toLowerCase(), candidate.toLowerCase()) }))
    .filter(({ candidate, edits }) => edits <= Math.max(2, candidate.length / 3))
    .sort((a, b) => a.edits - b.edits);
  return closest && `Did you mean ${closest.candidate}?`;
}
