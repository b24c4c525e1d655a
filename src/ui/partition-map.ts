import { has, type Holdings, IN_MEMORY, isHeld, NO_ROOM, ON_DISK } from '../domain/holdings.ts';
import type { PartitionMap, PartitionRow } from './api.ts';

/** This bounds the size of an answer and the cost of drawing it, however many partitions there are. */
const MAX_CELLS = 100;

export interface MapInputs {
  total: number;
  replication: number;
  executors: { name: string; answering: boolean; holdings: Holdings | undefined }[];
}

export interface PartitionRange {
  from?: number | undefined;
  to?: number | undefined;
}

/** A range that lies past the end, as it may after a refresh, gives the whole dataset. */
export function partitionMap({ total, replication, executors }: MapInputs, range: PartitionRange = {}): PartitionMap {
  const asked = { from: range.from ?? 0, to: Math.min(range.to ?? total, total) };
  const { from, to } = asked.from < asked.to ? asked : { from: 0, to: total };
  const cellSize = Math.max(1, Math.ceil((to - from) / MAX_CELLS));

  const countByCell = (matches: (partition: number) => boolean): number[] =>
    Array.from({ length: Math.ceil((to - from) / cellSize) }, (_, cell) => {
      const start = from + cell * cellSize;
      const end = Math.min(start + cellSize, to);
      let count = 0;
      for (let partition = start; partition < end; partition++) if (matches(partition)) count++;
      return count;
    });

  const copies = new Uint16Array(total);
  const rows = executors.map(({ name, answering, holdings = new Uint8Array() }): PartitionRow => {
    for (let partition = from; partition < to; partition++) {
      if (isHeld(holdings[partition])) copies[partition] = (copies[partition] ?? 0) + 1;
    }
    return {
      executor: name,
      answering,
      memory: countByCell((partition) => has(holdings[partition], IN_MEMORY)),
      disk: countByCell((partition) => has(holdings[partition], ON_DISK) && !has(holdings[partition], IN_MEMORY)),
      noRoom: countByCell((partition) => has(holdings[partition], NO_ROOM) && !isHeld(holdings[partition])),
    };
  });
  const isReplicated = (partition: number): boolean => (copies[partition] ?? 0) >= replication;
  return {
    total,
    from,
    to,
    cellSize,
    replicated: countByCell(isReplicated),
    underReplicated: countByCell((partition) => copies[partition] !== 0 && !isReplicated(partition)),
    executors: rows,
  };
}
