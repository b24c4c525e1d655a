import type { LimitFunction } from 'p-limit';
import type { Storage } from '../../storage/storage.ts';
import type { TransformEngine } from '../../transform/engine.ts';
import type { ExecutorMetrics } from '../metrics/metrics.ts';
import type { Membership } from '../peers/membership.ts';

/** What all the datasets of one executor share. */
export interface Services extends Pick<Storage, 'blocks' | 'spool' | 'buffers'> {
  readonly dataDir: string;
  readonly pins: Storage['blocks']['pins'];
  readonly members: Membership;
  readonly metrics: ExecutorMetrics;
  readonly engine: TransformEngine;
  readonly oneQuery: LimitFunction;
  /** Drops a dataset's blocks and scratch files. */
  readonly clear: (uid: string) => void;
  readonly tierSizes: () => { memoryBytes: number; diskBytes: number };
  /** Asks for the next round of the sync loop now. */
  readonly wake: () => void;
}
