import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import type { RuntimeView } from '../../control/runtime.ts';
import { findCondition } from '../../domain/conditions.ts';
import { Problem } from '../../domain/problem.ts';
import { DATA_LOST } from '../../domain/written.ts';
import { withProgress } from '../waiting/goals.ts';
import { holds } from '../waiting/obstacle.ts';

/** Its executors are running, and nothing is committed. */
export function awaitsWrite(dataset: PersistedDataset): boolean {
  return findCondition(dataset, 'Ready')?.reason === 'NotWritten' && !holds(dataset, 'Stalled');
}

export function hasLostData(dataset: PersistedDataset): boolean {
  return holds(dataset, 'Stalled') && findCondition(dataset, 'Stalled')?.reason === DATA_LOST.reason;
}

/** Why a written dataset cannot be read whole. No wait would change that, unless someone writes it. */
export function missingData(dataset: PersistedDataset): Problem | undefined {
  const { metadata, spec, status } = dataset;
  if (spec.source.written && !status?.commit) {
    const remedy = `Write it with: larder write ${metadata.name}`;
    return Problem.stalled('NotWritten', `Nothing is committed to "${metadata.name}". ${remedy}`);
  }
  if (!hasLostData(dataset)) return undefined;
  const message = findCondition(dataset, 'Stalled')?.message ?? '';
  return Problem.stalled(DATA_LOST.reason, `"${metadata.name}" has lost data. ${message}`);
}

/** As far as a written dataset gets by itself. */
export function untilDeclared(
  view: RuntimeView,
  dataset: PersistedDataset,
  timeoutMs?: number,
): Promise<PersistedDataset> {
  const reached = (now: PersistedDataset): boolean =>
    awaitsWrite(now) || (holds(now, 'Ready') && !holds(now, 'Stalled'));
  return withProgress(view, dataset, { phrase: 'take writes', reached, timeoutMs });
}

/** One that has a commit has taken writes before, and a write may be what mends it, so its executors are left to answer. */
export function untilWritable(
  view: RuntimeView,
  dataset: PersistedDataset,
  timeoutMs?: number,
): Promise<PersistedDataset> {
  const reached = (now: PersistedDataset): boolean =>
    now.status?.endpoint !== undefined && (now.status.commit !== undefined || awaitsWrite(now));
  return withProgress(view, dataset, { phrase: 'take writes', reached, timeoutMs });
}
