import type { CatalogSource, ProblemReport } from '../api/catalog.ts';

/** Written data has no lineage. What no executor and no checkpoint holds is gone. */
export const DATA_LOST: ProblemReport = {
  reason: 'DataLost',
  message:
    'Every copy of some written data is gone, and no checkpoint has it. Bring back the executors that held it, ' +
    'write the dataset again, or drop it with `larder clear-cache NAME --discard`.',
  stalled: true,
};

export const JOB_RUNNING = 'JobRunning';
export const JOB_FAILED = 'JobFailed';

/** What a reader of lost bytes is told. It is worth asking again for those that a job makes. */
export function dataLost(source: CatalogSource): ProblemReport {
  if (source.kind !== 'written' || !source.job) return DATA_LOST;
  const message = "Every copy of some data is gone, so the dataset's job is about to make it again.";
  return { reason: DATA_LOST.reason, message, stalled: false };
}
