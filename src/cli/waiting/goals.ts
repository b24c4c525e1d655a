import { randomBytes } from 'node:crypto';
import { type PersistedDataset, REQUEST_ANNOTATIONS, type Requests } from '../../api/persisted-dataset.ts';
import type { Runtime, RuntimeView } from '../../control/runtime.ts';
import { findCondition, timestamp } from '../../domain/conditions.ts';
import { UNSUPPORTED_TABLE } from '../../tables/lake/pin.ts';
import { startProgress } from '../terminal/progress.ts';
import { awaitDataset, type Goal } from './await-dataset.ts';
import { FAULT_GRACE_MS, holds } from './obstacle.ts';

const PHRASES: Record<keyof Requests, string> = { fill: 'be loaded', refresh: 'be refreshed', clear: 'be cleared' };

export function untilReady(
  view: RuntimeView,
  dataset: PersistedDataset,
  timeoutMs?: number,
): Promise<PersistedDataset> {
  const reached = (now: PersistedDataset): boolean => holds(now, 'Ready') && !holds(now, 'Stalled');
  return withProgress(view, dataset, { phrase: 'become Ready', reached, timeoutMs });
}

/** Weaker than Ready: an Eager dataset is read while it loads, and a stalled one from its last snapshot. */
export function untilReadable(
  view: RuntimeView,
  dataset: PersistedDataset,
  timeoutMs?: number,
): Promise<PersistedDataset> {
  const reached = (now: PersistedDataset): boolean =>
    holds(now, 'Ready') ||
    findCondition(now, 'Ready')?.reason === 'Loading' ||
    (holds(now, 'Stalled') && now.status?.snapshot !== undefined);
  return withProgress(view, dataset, { phrase: 'be read', reached, timeoutMs });
}

/** Until it has an endpoint and a key, which come before its executors do. */
export async function untilPlaced(view: RuntimeView, dataset: PersistedDataset): Promise<PersistedDataset> {
  const reached = ({ status }: PersistedDataset): boolean => status?.endpoint !== undefined;
  return reached(dataset) ? dataset : withProgress(view, dataset, { phrase: 'be read', reached, timeoutMs: undefined });
}

export async function sendRequest(runtime: Runtime, dataset: PersistedDataset, kind: keyof Requests): Promise<void> {
  const value = `${timestamp(Date.now())}-${randomBytes(4).toString('hex')}`;
  await runtime.annotate(dataset.metadata, { [REQUEST_ANNOTATIONS[kind]]: value });
}

/** `before` is the dataset from before `sendRequest`. Someone else's later request replaces ours, and does its work. */
export function untilHandled(
  view: RuntimeView,
  before: PersistedDataset,
  kind: keyof Requests,
  timeoutMs?: number,
): Promise<PersistedDataset> {
  const asked = ({ metadata }: PersistedDataset): string | undefined =>
    metadata.annotations?.[REQUEST_ANNOTATIONS[kind]];
  const reached = (now: PersistedDataset): boolean =>
    asked(now) !== asked(before) && now.status?.handled?.[kind] === asked(now);
  const leastGraceMs = kind === 'clear' ? FAULT_GRACE_MS : 0;
  // The files of a table whose rows cannot be read are listed and loaded all the same, however long that takes.
  const harmless = before.spec.transform ? undefined : UNSUPPORTED_TABLE;
  return withProgress(view, before, { phrase: PHRASES[kind], reached, timeoutMs, leastGraceMs, harmless });
}

export async function request(
  runtime: Runtime,
  dataset: PersistedDataset,
  kind: keyof Requests,
  timeoutMs?: number,
): Promise<PersistedDataset> {
  await sendRequest(runtime, dataset, kind);
  return untilHandled(runtime, dataset, kind, timeoutMs);
}

export async function withProgress(
  view: RuntimeView,
  dataset: PersistedDataset,
  goal: Goal,
): Promise<PersistedDataset> {
  const progress = startProgress();
  try {
    return await awaitDataset(view, dataset, { ...goal, progress });
  } finally {
    progress.stop();
  }
}
