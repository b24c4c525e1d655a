import type { Usage } from '../api/report.ts';
import type { Traffic } from './api.ts';

export function sumOf<T>(items: readonly T[], amount: (item: T) => number): number {
  return items.reduce((total, item) => total + amount(item), 0);
}

export function trafficOf(usages: readonly Usage[]): Traffic {
  const readBytes = {
    memory: sumOf(usages, (usage) => usage.readBytes.memory),
    disk: sumOf(usages, (usage) => usage.readBytes.disk),
    peer: sumOf(usages, (usage) => usage.readBytes.peer),
    source: sumOf(usages, (usage) => usage.readBytes.source),
  };
  const savedBytes = readBytes.memory + readBytes.disk + readBytes.peer;
  const allBytes = savedBytes + readBytes.source;
  return {
    reads: sumOf(usages, ({ reads }) => reads.memory + reads.disk + reads.peer + reads.source),
    readBytes,
    hitRatio: allBytes === 0 ? null : savedBytes / allBytes,
    savedBytes,
    sourceBytes: sumOf(usages, (usage) => usage.sourceBytes),
    evictions: sumOf(usages, (usage) => usage.evictions),
    spills: sumOf(usages, (usage) => usage.spills),
  };
}
