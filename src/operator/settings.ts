import type { NetworkPolicyPeer } from '../kube/kinds.ts';

/** What an installation decides for all of its clusters. */
export interface OperatorSettings {
  image: string;
  imagePullPolicy: string;
  redisImage: string;
  /** Who may reach executors from outside their namespace. Without this, clusters get no NetworkPolicy. */
  networkPolicyPeers?: NetworkPolicyPeer[] | undefined;
  /** All namespaces when empty. */
  watchNamespaces: string[];
}
