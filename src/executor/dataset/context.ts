import type { Logger } from 'pino';
import type { Storage } from '../../storage/storage.ts';
import type { Lanes } from '../read/lanes.ts';
import type { RepairThrottle } from '../read/repair-throttle.ts';
import type { Services } from '../snapshots/services.ts';

/** All that an executor assembles its datasets from. */
export interface ExecutorContext {
  readonly log: Logger;
  readonly storage: Storage;
  readonly services: Services;
  readonly lanes: Lanes;
  readonly repairThrottle: RepairThrottle;
  /** Ranges being fetched, which `Load` counts, and the weight of background tasks, which `Backlog` counts. */
  readonly inFlight: { runs: number; background: number };
}
