import type { PersistedDataset } from '../api/persisted-dataset.ts';
import { STORAGE_LEVEL_NAMES } from '../api/storage-level.ts';
import { formatBytes } from '../api/units.ts';
import { findCondition } from '../domain/conditions.ts';
import { replicationOf, STORAGE_LEVELS } from '../domain/storage-level.ts';
import { DATA_LOST } from '../domain/written.ts';
import type { Advice, Traffic } from './api.ts';
import { currentHoldings, placeOf, type ExecutorView } from './executor-views.ts';
import { sumOf, trafficOf } from './traffic.ts';

const HOUR_MS = 3_600_000;
/** Placement is uneven and a sample is only a sample, so a fit is promised only with this much to spare. */
const USABLE_SHARE = 0.8;
/** Evicted and missed this many times over, a dataset is going round in a loop. */
const LOOP_ROUNDS = 2;
/** One scan reads footers and headers more than once. */
const ONE_SCAN = 1.2;

interface Evidence {
  spec: PersistedDataset['spec'];
  views: readonly ExecutorView[];
  traffic: Traffic;
  sizeBytes: number;
  partitions: number;
  copies: { memory: number; disk: number; noRoom: number };
  nowMs: number;
}

/** The most useful thing that the numbers support, if they support any. */
export function adviceFor(dataset: PersistedDataset, views: readonly ExecutorView[], nowMs: number): Advice | null {
  const { spec } = dataset;
  if (findCondition(dataset, 'Stalled')?.reason === DATA_LOST.reason) return null;
  const { snapshot, holdings } = currentHoldings(views);
  if (!snapshot || snapshot.sizeBytes === 0) return null;
  const copies = { memory: 0, disk: 0, noRoom: 0 };
  for (const held of holdings.values()) {
    for (const flags of held) {
      const place = placeOf(flags);
      if (place !== undefined) copies[place]++;
    }
  }
  const traffic = trafficOf(views.map(({ report }) => report.usage));
  const { sizeBytes, partitions } = snapshot;
  const evidence = { spec, views, traffic, sizeBytes, partitions, copies, nowMs };
  return (
    easilyLost(evidence) ??
    wouldFitSerialized(evidence) ??
    evictingInLoop(evidence) ??
    mostlySpilled(evidence) ??
    readOnce(evidence)
  );
}

function easilyLost({ spec }: Evidence): Advice | null {
  const { written } = spec.source;
  if (!written || written.disposable || spec.checkpoint) return null;
  const [single, inMemory] = [replicationOf(spec) === 1, !STORAGE_LEVELS[spec.storageLevel].useDisk];
  if (!single && !inMemory) return null;
  const risk = inMemory
    ? `It is only in memory, so a crash of ${single ? 'one executor' : 'its executors'} loses it.`
    : 'It has one copy, so the loss of one volume loses it.';
  return {
    kind: 'EasilyLost',
    message: `${risk} Written data cannot be made again: use MEMORY_AND_DISK_2, or add a checkpoint.`,
  };
}

/** The memory of the cluster that other datasets do not use. */
function memoryRoomBytes(views: readonly ExecutorView[]): number {
  return sumOf(views, ({ executor: { memory }, report }) => {
    return memory.capacityBytes - memory.usedBytes + report.memoryBytes;
  });
}

function wouldFitSerialized({ spec, views, sizeBytes, copies }: Evidence): Advice | null {
  const level = STORAGE_LEVELS[spec.storageLevel];
  if (!level.useMemory || level.serialized || copies.disk + copies.noRoom === 0) return null;
  const fractions = views.flatMap(({ report }) => report.usage.compressedFraction ?? []);
  if (fractions.length === 0) return null;

  const rawBytes = sizeBytes * replicationOf(spec);
  const compressedBytes = Math.round(rawBytes * Math.max(...fractions));
  const roomBytes = memoryRoomBytes(views);
  if (rawBytes <= roomBytes || compressedBytes > roomBytes * USABLE_SHARE) return null;
  const serialized = STORAGE_LEVEL_NAMES.find((name) => {
    const { useMemory, useDisk, serialized, replication } = STORAGE_LEVELS[name];
    return serialized && useMemory && useDisk === level.useDisk && replication === level.replication;
  });
  if (serialized === undefined) return null;
  return {
    kind: 'WouldFitSerialized',
    message: `It would fit in memory at ${serialized}: about ${formatBytes(compressedBytes)} of the ${formatBytes(roomBytes)} available.`,
  };
}

function evictingInLoop({ spec, traffic, sizeBytes, partitions }: Evidence): Advice | null {
  const { evictions, readBytes } = traffic;
  if (evictions < LOOP_ROUNDS * partitions * replicationOf(spec)) return null;
  if (readBytes.source < LOOP_ROUNDS * sizeBytes) return null;
  const remedy = STORAGE_LEVELS[spec.storageLevel].useDisk
    ? 'a larger disk'
    : 'more memory, or use a level that spills';
  return {
    kind: 'EvictingInLoop',
    message: `It is evicted and loaded again in a loop (${evictions} evictions). Give the cluster ${remedy}.`,
  };
}

function mostlySpilled({ spec, views, sizeBytes, copies }: Evidence): Advice | null {
  const { memory, disk } = copies;
  const level = STORAGE_LEVELS[spec.storageLevel];
  if (!level.useMemory || disk <= memory) return null;
  // After a restart all is on disk although memory has room, and reads promote it without anyone's help.
  const storedBytes = sumOf(views, ({ report }) => report.diskBytes + report.memoryBytes);
  if (Math.min(storedBytes, sizeBytes * replicationOf(spec)) <= memoryRoomBytes(views)) return null;
  const percent = Math.round((100 * disk) / (disk + memory));
  return {
    kind: 'MostlySpilled',
    message: `${percent}% of its copies have spilled to disk. Give the cluster more memory, or free what it uses with a DISK_ONLY level.`,
  };
}

function readOnce({ spec, views, traffic, sizeBytes, partitions, copies, nowMs }: Evidence): Advice | null {
  const cachedShare = Math.min(1, (copies.memory + copies.disk) / (partitions * replicationOf(spec)));
  const readBytes = traffic.savedBytes + traffic.readBytes.source;
  // A time to live does not drop written data.
  const expiry = spec.source.written ? 'deleteAfterLastRead' : 'ttlAfterLastRead';
  if ((spec[expiry] ?? spec.deleteAfterLastRead) !== undefined || cachedShare === 0) return null;
  if (readBytes > ONE_SCAN * cachedShare * sizeBytes) return null;
  // Counts start again with each executor, so only the time since the latest start is evidence.
  const eventsMs = views.flatMap(({ executor, report }) => [
    executor.startedAtMs,
    report.activeAtMs,
    report.snapshot?.createdAtMs ?? 0,
  ]);
  const idleHours = Math.floor((nowMs - Math.max(...eventsMs)) / HOUR_MS);
  if (idleHours < 1) return null;
  const use = readBytes === 0 ? 'not read' : 'read only once, and not';
  return {
    kind: 'ReadOnce',
    message: `It is cached but was ${use} in the last ${idleHours} h. Set ${expiry}, or unpersist it.`,
  };
}
