import { afterEach, expect, test, vi } from 'vitest';
import { SliceBudget } from '../../../src/executor/read/slice-budget.ts';
import { RepairThrottle } from '../../../src/executor/read/repair-throttle.ts';

const MIB = 2 ** 20;

afterEach(() => void vi.useRealTimers());

test('the slices of 4,096 responses that never end add up to about 100 MiB, and their allowances come back', () => {
  const sliceBudget = new SliceBudget();
  const stalled = Array.from({ length: 4096 }, () => {
    const allowance = sliceBudget.enter();
    return { allowance, heldBytes: allowance.sliceBytes(64 * MIB) * (allowance.wide ? 2 : 1) };
  });
  expect(stalled.reduce((sum, { heldBytes }) => sum + heldBytes, 0)).toBeLessThan(128 * MIB);
  for (const { allowance } of stalled) allowance.leave();
  expect(sliceBudget.enter().sliceBytes(64 * MIB)).toBeGreaterThan(MIB - 100);
});

test('repairs together keep to the rate, but do not hold up a reader', async () => {
  vi.useFakeTimers();
  const pacer = Object.assign(new RepairThrottle(), { bytesPerSecond: MIB });
  await vi.advanceTimersByTimeAsync(60_000);
  let [paid, urgent] = [0, false];
  for (let repair = 0; repair < 10; repair++) void pacer.pay(MIB, () => urgent).then(() => paid++);
  await vi.advanceTimersByTimeAsync(4500);
  expect(paid).toBe(4);
  urgent = true;
  await vi.advanceTimersByTimeAsync(100);
  expect(paid).toBe(10);
});
