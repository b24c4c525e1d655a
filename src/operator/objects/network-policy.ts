import type { CacheCluster } from '../../api/cache-cluster.ts';
import { EXECUTOR_PORT } from '../../api/routes.ts';
import type { Draft, NetworkPolicy, NetworkPolicyPeer } from '../../kube/kinds.ts';
import { executorLabels, workloadName } from '../names.ts';
import { ownedMetadata } from './metadata.ts';

/** Admits the cluster's own namespace and the installation's peers. Policies add up, so a user's own admits others. */
export function buildNetworkPolicy(cluster: CacheCluster, peers: NetworkPolicyPeer[]): Draft<NetworkPolicy> {
  const { name } = cluster.metadata;
  return {
    metadata: ownedMetadata(cluster, workloadName(name)),
    spec: {
      podSelector: { matchLabels: executorLabels(name) },
      policyTypes: ['Ingress'],
      ingress: [{ from: [{ podSelector: {} }, ...peers], ports: [{ protocol: 'TCP', port: EXECUTOR_PORT }] }],
    },
  };
}
