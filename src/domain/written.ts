import type { ProblemReport } from '../api/catalog.ts';

/** Written data has no lineage. What no executor and no checkpoint holds is gone. */
export const DATA_LOST: ProblemReport = {
  reason: 'DataLost',
  message:
    'Every copy of some written data is gone, and no checkpoint has it. Bring back the executors that held it, ' +
    'write the dataset again, or drop it with `larder clear-cache NAME --discard`.',
  stalled: true,
};
