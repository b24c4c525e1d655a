import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { hedge } from '../../../src/executor/read/hedge.ts';
import type { Slice } from '../../../src/storage/tier.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function race(delaysMs: number[], empty: number[] = []): { result: Promise<string | undefined>; log: string[] } {
  const log: string[] = [];
  const ask = async (copy: number): Promise<Slice | undefined> => {
    log.push(`asked ${copy}`);
    await new Promise((resolve) => setTimeout(resolve, delaysMs[copy]));
    return empty.includes(copy)
      ? undefined
      : { bytes: Buffer.from(`copy ${copy}`), release: () => void log.push(`released ${copy}`) };
  };
  const result = hedge([...delaysMs.keys()], ask, () => log.push('hedged')).then((slice) => slice?.bytes.toString());
  return { result, log };
}

test.for<[string, number[], number[], string | undefined, string[]]>([
  ['a prompt copy is the only one asked', [10, 10], [], 'copy 0', ['asked 0']],
  [
    'a slow copy is overtaken, and its late slice given back',
    [5000, 10],
    [],
    'copy 1',
    ['asked 0', 'hedged', 'asked 1', 'released 0'],
  ],
  ['a copy that has gone is passed over at once', [10, 10], [0], 'copy 1', ['asked 0', 'asked 1']],
  [
    'a slow copy is still waited for when the other has gone',
    [5000, 10],
    [1],
    'copy 0',
    ['asked 0', 'hedged', 'asked 1'],
  ],
  ['no copy gives nothing', [10, 10], [0, 1], undefined, ['asked 0', 'asked 1']],
])('%s', async ([, delaysMs, empty, winner, expected]) => {
  const { result, log } = race(delaysMs, empty);
  await vi.runAllTimersAsync();
  expect([await result, log]).toEqual([winner, expected]);
});
