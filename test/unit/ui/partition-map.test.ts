import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { IN_MEMORY, isHeld, NO_ROOM, ON_DISK } from '../../../src/domain/holdings.ts';
import { type MapInputs, partitionMap } from '../../../src/ui/partition-map.ts';

const sum = (counts: number[] = []): number => counts.reduce((total, count) => total + count, 0);

function inputs(...rows: ArrayLike<number>[]): MapInputs {
  const executors = rows.map((row, index) => ({ name: `e${index}`, answering: true, holdings: Uint8Array.from(row) }));
  return { total: rows[0]?.length ?? 0, replication: 2, executors };
}

describe('the partition map', () => {
  it('shows each copy in its best tier, and which partitions lack one', () => {
    const map = partitionMap(inputs([IN_MEMORY, IN_MEMORY | ON_DISK, NO_ROOM, 0], [ON_DISK, 0, 0, 0]));
    expect(map).toMatchObject({
      cellSize: 1,
      replicated: [1, 0, 0, 0],
      underReplicated: [0, 1, 0, 0],
      executors: [
        { memory: [1, 1, 0, 0], disk: [0, 0, 0, 0], noRoom: [0, 0, 1, 0] },
        { memory: [0, 0, 0, 0], disk: [1, 0, 0, 0], noRoom: [0, 0, 0, 0] },
      ],
    });
  });

  it('counts every copy in any range exactly once, in at most 100 cells', () => {
    const row = fc.uint8Array({ max: 15, minLength: 1, maxLength: 700, size: 'max' });
    const property = fc.property(row, fc.nat(), fc.nat(), (flags, a, b) => {
      const from = a % flags.length;
      const to = from + 1 + (b % (flags.length - from));
      const { executors, underReplicated } = partitionMap(inputs(flags), { from, to });
      const held = flags.slice(from, to).filter(isHeld).length;
      expect(sum(executors[0]?.memory) + sum(executors[0]?.disk)).toBe(held);
      expect(sum(underReplicated)).toBe(held);
      expect(underReplicated.length).toBeLessThanOrEqual(100);
    });
    fc.assert(property, { seed: 6 });
  });

  it('shows the whole dataset when the range lies past its end', () => {
    expect(partitionMap(inputs([1, 1, 1]), { from: 50, to: 60 })).toMatchObject({ from: 0, to: 3 });
  });
});
