import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { type Outcome, WorkQueue } from '../../../src/kube/work-queue.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function queueOf(work: (key: string) => Promise<Outcome>, concurrency = 2): { queue: WorkQueue; turns: string[] } {
  const turns: string[] = [];
  const record = (key: string): Promise<Outcome> => {
    turns.push(key);
    return work(key);
  };
  return { queue: new WorkQueue({ concurrency, work: record, onError: () => undefined }), turns };
}

const takesASecond = (): Promise<Outcome> => new Promise((resolve) => setTimeout(() => resolve(undefined), 1000));

describe('the work queue', () => {
  test('merges duplicates, and runs no more keys at once than it may', async () => {
    const { queue, turns } = queueOf(takesASecond);
    for (const key of 'abacb') queue.add(key);
    await vi.advanceTimersByTimeAsync(500);
    expect([turns, queue.depth]).toEqual([['a', 'b'], 1]);
    await vi.runAllTimersAsync();
    expect(turns).toEqual(['a', 'b', 'c']);
  });

  test('gives a key that is added during its turn one more, afterwards', async () => {
    const { queue, turns } = queueOf(takesASecond);
    queue.add('a');
    await vi.advanceTimersByTimeAsync(100);
    queue.add('a');
    queue.add('a');
    await vi.advanceTimersByTimeAsync(100);
    expect(turns).toEqual(['a']);
    await vi.runAllTimersAsync();
    expect(turns).toEqual(['a', 'a']);
  });

  test('backs off from a key that fails, never gives up on it, and delays no other', async () => {
    const { queue, turns } = queueOf((key) => (key === 'bad' ? Promise.reject(new Error()) : takesASecond()), 1);
    queue.add('bad');
    await vi.advanceTimersByTimeAsync(30_000);
    expect(turns.length).toBeLessThan(12);
    queue.add('good');
    await vi.advanceTimersByTimeAsync(1);
    expect(turns).toContain('good');
    turns.length = 0;
    await vi.advanceTimersByTimeAsync(16_000);
    expect(turns).toContain('bad');
  });

  test('comes back when asked to, until it is stopped', async () => {
    const { queue, turns } = queueOf(() => Promise.resolve({ againInMs: 1000 }));
    queue.add('a');
    await vi.advanceTimersByTimeAsync(2500);
    queue.stop();
    queue.add('b');
    await vi.runAllTimersAsync();
    expect(turns).toEqual(['a', 'a', 'a']);
  });
});
