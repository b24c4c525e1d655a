import type { LimitFunction } from 'p-limit';
import type { Logger } from 'pino';
import type { TransformEngine } from '../lineage/transform/engine.ts';
import type { Storage } from '../storage/storage.ts';
import type { ExecutorMetrics } from './metrics.ts';
import type { Membership } from './peers/membership.ts';
import type { Lanes } from './read/lanes.ts';
import type { Pacer } from './repair/pacer.ts';

/** What all the datasets of one executor share. */
export interface ExecutorContext {
  readonly log: Logger;
  readonly dataDir: string;
  readonly storage: Storage;
  readonly members: Membership;
  readonly metrics: ExecutorMetrics;
  readonly engine: TransformEngine;
  readonly oneQuery: LimitFunction;
  readonly lanes: Lanes;
  readonly repairPacer: Pacer;
  /** Ranges being fetched for loads, and the weight of background tasks under way. */
  readonly inFlight: { runs: number; background: number };
  /** Asks for the next round of upkeep now. */
  wake(): void;
}
