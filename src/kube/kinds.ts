import type * as k8s from '@kubernetes/client-node';
import type { CacheCluster } from '../api/cache-cluster.ts';
import type { PersistedDataset } from '../api/persisted-dataset.ts';
import { API_VERSION } from '../api/resource.ts';

/** One of the client library's models as it is on the wire, where a time is text. */
export type Wire<T> = T extends Date ? string : T extends object ? { [K in keyof T]: Wire<T[K]> } : T;

export type ObjectMeta = Wire<k8s.V1ObjectMeta> & {
  name: string;
  namespace: string;
  uid: string;
  creationTimestamp: string;
};

/** An object that the API server has stored. */
export interface Stored {
  metadata: ObjectMeta;
}

export interface ObjectName {
  namespace: string;
  name: string;
}

/** What is sent to create or apply an object. The client adds `apiVersion` and `kind`. */
export type Draft<T> = Omit<T, 'apiVersion' | 'kind' | 'metadata' | 'status'> & {
  metadata: Partial<ObjectMeta> & ObjectName;
};

type Model<T> = Omit<Wire<T>, 'metadata'> & Stored;
export type Claim = Model<k8s.V1PersistentVolumeClaim>;
export type DisruptionBudget = Model<k8s.V1PodDisruptionBudget>;
export type Job = Model<k8s.V1Job>;
export type KubeEvent = Model<k8s.CoreV1Event>;
export type Lease = Model<k8s.V1Lease>;
export type Pod = Model<k8s.V1Pod>;
export type Secret = Model<k8s.V1Secret>;
export type Service = Model<k8s.V1Service>;
export type StatefulSet = Model<k8s.V1StatefulSet>;
export type NetworkPolicyPeer = Wire<k8s.V1NetworkPolicyPeer>;

/** Not the library's model, which calls `from` by another name. */
export interface NetworkPolicy extends Stored {
  spec: {
    podSelector: Wire<k8s.V1LabelSelector>;
    policyTypes: string[];
    ingress: { from: NetworkPolicyPeer[]; ports: Wire<k8s.V1NetworkPolicyPort>[] }[];
  };
}

export interface Kind<T extends Stored> {
  apiVersion: string;
  kind: string;
  plural: string;
  /** Never set: it carries the type of the kind's objects. */
  model?: T;
}

function kind<T extends Stored>(apiVersion: string, name: string, plural: string): Kind<T> {
  return { apiVersion, kind: name, plural };
}

export const DATASETS = kind<PersistedDataset>(API_VERSION, 'PersistedDataset', 'persisteddatasets');
export const CLUSTERS = kind<CacheCluster>(API_VERSION, 'CacheCluster', 'cacheclusters');
export const CLAIMS = kind<Claim>('v1', 'PersistentVolumeClaim', 'persistentvolumeclaims');
export const DISRUPTION_BUDGETS = kind<DisruptionBudget>('policy/v1', 'PodDisruptionBudget', 'poddisruptionbudgets');
export const EVENTS = kind<KubeEvent>('v1', 'Event', 'events');
export const JOBS = kind<Job>('batch/v1', 'Job', 'jobs');
export const LEASES = kind<Lease>('coordination.k8s.io/v1', 'Lease', 'leases');
export const NETWORK_POLICIES = kind<NetworkPolicy>('networking.k8s.io/v1', 'NetworkPolicy', 'networkpolicies');
export const PODS = kind<Pod>('v1', 'Pod', 'pods');
export const SECRETS = kind<Secret>('v1', 'Secret', 'secrets');
export const SERVICES = kind<Service>('v1', 'Service', 'services');
export const STATEFUL_SETS = kind<StatefulSet>('apps/v1', 'StatefulSet', 'statefulsets');

/** Names an object among those of its kind, in a cache or a queue. */
export function keyOf({ namespace, name }: ObjectName): string {
  return `${namespace}/${name}`;
}

export function parseKey(key: string): ObjectName {
  const [namespace = '', name = ''] = key.split('/');
  return { namespace, name };
}
