import type { CacheCluster } from '../../api/cache-cluster.ts';
import type { DisruptionBudget, Draft } from '../../kube/kinds.ts';
import { executorLabels, workloadName } from '../names.ts';
import { ownedMetadata } from './metadata.ts';

/** A drain takes one executor at a time, and is never held up by one that is already broken. */
export function buildDisruptionBudget(cluster: CacheCluster): Draft<DisruptionBudget> {
  const { name } = cluster.metadata;
  return {
    metadata: ownedMetadata(cluster, workloadName(name)),
    spec: {
      maxUnavailable: 1,
      unhealthyPodEvictionPolicy: 'AlwaysAllow',
      selector: { matchLabels: executorLabels(name) },
    },
  };
}
