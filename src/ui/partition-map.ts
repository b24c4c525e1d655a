import type { Holdings } from '../domain/holdings.ts';
import type { PartitionMap, PartitionRow } from './api.ts';
import { placeOf } from './executor-views.ts';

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

  const emptyCells = (): number[] => new Array<number>(Math.ceil((to - from) / cellSize)).fill(0);
  const count = (cells: number[], partition: number): void => {
    const cell = Math.floor((partition - from) / cellSize);
    cells[cell] = (cells[cell] ?? 0) + 1;
  };

  const copies = new Uint16Array(total);
  const rows = executors.map(({ name, answering, holdings }): PartitionRow => {
    const row = { executor: name, answering, memory: emptyCells(), disk: emptyCells(), noRoom: emptyCells() };
    for (let partition = from; partition < to; partition++) {
      const place = placeOf(holdings?.[partition] ?? 0);
      if (place === undefined) continue;
      count(row[place], partition);
      if (place !== 'noRoom') copies[partition] = (copies[partition] ?? 0) + 1;
    }
    return row;
  });
  const [replicated, underReplicated] = [emptyCells(), emptyCells()];
  copies.forEach((held, partition) => {
    if (held > 0) count(held >= replication ? replicated : underReplicated, partition);
  });
  return { total, from, to, cellSize, replicated, underReplicated, executors: rows };
}
