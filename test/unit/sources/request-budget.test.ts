import { describe, expect, it } from 'vitest';
import { RequestBudget } from '../../../src/sources/net/request-budget.ts';
import { retryAfterMsOf, Unavailable } from '../../../src/sources/net/unavailable.ts';

const REMOTE = { label: 'the server', unavailable: 'SourceUnavailable' };
const FAILURE = new Unavailable(REMOTE, 'it is down');
const STEP_MS = 100;

const named = (prefix: string, count: number): string[] => Array.from({ length: count }, (_, at) => `${prefix}-${at}`);

/** Callers that ask for their files at every step of a made-up clock, until they have them or the time is up. */
function simulate(
  files: string[],
  untilMs: number,
  server: (file: string, nowMs: number) => Unavailable | undefined,
): { sentAtMs: number[]; doneAtMs: Map<string, number> } {
  const budget = new RequestBudget({ firstMs: 70, ceilingMs: 1750 });
  const [sentAtMs, doneAtMs] = [[] as number[], new Map<string, number>()];
  for (let nowMs = 0; nowMs < untilMs; nowMs += STEP_MS) {
    for (const file of files) {
      if (doneAtMs.has(file) || budget.admit(file, nowMs)) continue;
      sentAtMs.push(nowMs);
      const failure = server(file, nowMs);
      if (failure) {
        budget.failed(file, failure, nowMs, nowMs);
      } else {
        budget.answered(file);
        doneAtMs.set(file, nowMs);
      }
    }
  }
  return { sentAtMs, doneAtMs };
}

describe("a server's budget", () => {
  it.each([
    ['1,000 files', named('file', 1000), 40 + 4 * 30],
    ['1,000 readers of one file', Array<string>(1000).fill('file'), 30],
  ])('lets few requests through in 30 s of failures, for %s', (_, files, most) => {
    const { sentAtMs } = simulate(files, 30_000, () => FAILURE);
    expect(sentAtMs.length).toBeLessThanOrEqual(most);
    expect(sentAtMs.at(-1), 'it never stops looking').toBeGreaterThan(28_000);
  });

  it('lets every file through within 3 s of the end of an outage', () => {
    const { doneAtMs } = simulate(named('file', 1000), 33_000, (_, nowMs) => (nowMs < 30_000 ? FAILURE : undefined));
    expect(doneAtMs.size).toBe(1000);
  });

  it('never holds back other files for one that always fails', () => {
    const budget = new RequestBudget({ firstMs: 70, ceilingMs: 1750 });
    for (let nowMs = 0; nowMs < 60_000; nowMs += 10) {
      if (!budget.admit('bad', nowMs)) budget.failed('bad', FAILURE, nowMs, nowMs);
    }
    expect(named('good', 100).filter((file) => budget.admit(file, 60_000))).toEqual([]);
  });

  it('comes to the good files behind 100 that always fail', () => {
    const files = [...named('bad', 100), ...named('good', 20)];
    const { doneAtMs } = simulate(files, 40_000, (file) => (file.startsWith('bad') ? FAILURE : undefined));
    expect(doneAtMs.size).toBe(20);
  });

  it('sends nothing while the server has asked for a wait, and all once it is over', () => {
    const wait = new Unavailable(REMOTE, 'it is busy', { retryAfterMs: 20_000, pausesServer: true });
    const { sentAtMs, doneAtMs } = simulate(named('file', 100), 21_000, (_, nowMs) => (nowMs ? undefined : wait));
    expect(sentAtMs.filter((atMs) => atMs < 20_000)).toEqual([0]);
    expect(doneAtMs.size).toBe(100);
  });
});

it.each([
  ['300', 300_000],
  [' 1.5 ', 1500],
  ['99999999', 900_000],
  ['Mon, 01 Jan 2001 00:02:00 GMT', 120_000],
  ['Sun, 31 Dec 2000 00:00:00 GMT', undefined],
  ['0', undefined],
  ['-5', undefined],
  ['soon', undefined],
])('takes Retry-After: %s for a wait of %s ms', (text, waitMs) => {
  expect(retryAfterMsOf({ 'retry-after': text, date: 'Mon, 01 Jan 2001 00:00:00 GMT' })).toBe(waitMs);
});
