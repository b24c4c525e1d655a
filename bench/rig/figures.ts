export type Target = { atLeast: number } | { atMost: number };

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2;
}

export function round(value: number): string {
  return Number(value.toPrecision(3)).toLocaleString('en');
}

export async function seconds(work: () => Promise<unknown>): Promise<number> {
  const startedAt = performance.now();
  await work();
  return (performance.now() - startedAt) / 1000;
}

/** Takes turns, so that both sides meet the same state of the machine. */
export async function interleave<T>(
  rounds: number,
  ours: (round: number) => Promise<T>,
  theirs: (round: number) => Promise<T>,
): Promise<[T, T][]> {
  const pairs: [T, T][] = [];
  for (let at = 0; at < rounds; at++) pairs.push([await ours(at), await theirs(at)]);
  return pairs;
}

export function printRow(...cells: (string | number)[]): void {
  console.log(`| ${cells.map((cell) => (typeof cell === 'number' ? round(cell) : cell)).join(' | ')} |`);
}

export function printHeader(...names: string[]): void {
  console.log();
  printRow(...names);
  printRow(...names.map(() => '---'));
}

export function printRatioHeader(): void {
  printHeader('work', 'beside', 'Larder', 'the other', 'ratio (least to most)', 'target');
}

export function verdict(value: number, target: Target | undefined, unit = 'x'): string {
  if (!target) return 'none';
  const [bound, met] =
    'atLeast' in target
      ? [`≥ ${target.atLeast}`, value >= target.atLeast]
      : [`≤ ${target.atMost}`, value <= target.atMost];
  return `${bound}${unit}: ${met ? 'met' : '**missed**'}`;
}

/** Larder's figure over the other's, as the median of the rounds. */
export function printRatio(
  work: string,
  beside: string,
  unit: string,
  pairs: [number, number][],
  target?: Target,
): void {
  const ratios = pairs.map(([ours, theirs]) => ours / theirs);
  const side = (at: 0 | 1): string => `${round(median(pairs.map((pair) => pair[at])))} ${unit}`;
  const spread = `${round(median(ratios))} (${round(Math.min(...ratios))} to ${round(Math.max(...ratios))})`;
  printRow(work, beside, side(0), side(1), spread, verdict(median(ratios), target));
}
