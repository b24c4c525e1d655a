import type { CacheCluster } from '../api/cache-cluster.ts';
import type { PersistedDataset } from '../api/persisted-dataset.ts';
import type { Condition } from '../api/resource.ts';
import { findCondition } from '../domain/conditions.ts';
import type { Health } from './api.ts';

/** Reasons for not being ready that are ordinary progress, or an ordinary wait. Any other is a fault. */
const PROGRESS = ['Publishing', 'Listing', 'Loading', 'ParentNotReady', 'NotWritten', 'JobRunning'];

/** The one condition that matters most, as a state. */
export function healthOf(resource: PersistedDataset | CacheCluster): Health {
  if (resource.metadata.deletionTimestamp !== undefined) {
    return { state: 'working', reason: 'Deleting', message: 'It is being deleted.' };
  }
  const [stalled, ready, replicated] = ['Stalled', 'Ready', 'Replicated'].map((type) => findCondition(resource, type));
  if (stalled?.status === 'True') return from('stalled', stalled);
  if (!ready) return { state: 'working', reason: 'Pending', message: 'It has no status yet. Is the operator running?' };
  if (ready.status !== 'True') return from(PROGRESS.includes(ready.reason) ? 'working' : 'degraded', ready);
  if (replicated?.reason === 'UnderReplicated') return from('degraded', replicated);
  return from('healthy', ready);
}

function from(state: Health['state'], { reason, message }: Condition): Health {
  return { state, reason, message };
}
