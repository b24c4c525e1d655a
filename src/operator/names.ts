import { GROUP } from '../api/resource.ts';
import { EXECUTOR_PORT } from '../api/routes.ts';
import { digest } from '../domain/digest.ts';

export const CLUSTER_LABEL = `${GROUP}/cluster`;
export const DATASET_LABEL = `${GROUP}/dataset`;
/** On the Job and the Secrets of one attempt, with that attempt's name. */
export const RUN_LABEL = `${GROUP}/run`;
export const FINALIZER = `${GROUP}/unpersist`;
export const FIELD_MANAGER = 'larder';

/** On everything that the operator makes, and so on everything that it caches. */
export const MANAGED_LABELS = { 'app.kubernetes.io/name': 'larder', 'app.kubernetes.io/managed-by': 'larder' };

/** The key, in the catalog's Secret, whose value is the Catalog as JSON. */
export const CATALOG_KEY = 'catalog.json';
export const DATA_VOLUME = 'data';

/** A StatefulSet with a longer name makes no pods, since a label holds the name and a hash. */
const MAX_STATEFUL_SET_NAME = 52;

interface ClusterName {
  namespace: string;
  name: string;
}

/**
 * The name of a cluster's StatefulSet, Service, PodDisruptionBudget and NetworkPolicy. Where the cluster's name cannot
 * be a Service's, it is cut down and a hash is added. Only plain names end in `-larder`, so the two forms never clash.
 */
export function workloadName(cluster: string): string {
  const plain = `${cluster}-larder`;
  if (plain.length <= MAX_STATEFUL_SET_NAME && /^[a-z][-a-z0-9]*$/.test(plain)) return plain;
  const stem = cluster.replaceAll('.', '-').replace(/^(?=[0-9])/, 'c');
  return `${stem.slice(0, 36)}-larder-${digest(cluster).slice(0, 8)}`;
}

export function peersServiceName(cluster: string): string {
  return `${workloadName(cluster)}-peers`;
}

export function catalogSecretName(cluster: string): string {
  return `${cluster}-larder-catalog`;
}

/** An executor's name is its pod's. */
export function executorName(cluster: string, ordinal: number): string {
  return `${workloadName(cluster)}-${ordinal}`;
}

export function claimName(executor: string): string {
  return `${DATA_VOLUME}-${executor}`;
}

/** Without the cluster's DNS domain, which differs between clusters and which every pod searches. */
export function clusterEndpoint({ namespace, name }: ClusterName): string {
  return `http://${workloadName(name)}.${namespace}.svc:${EXECUTOR_PORT}`;
}

export function executorEndpoint({ namespace, name }: ClusterName, ordinal: number): string {
  return `http://${executorName(name, ordinal)}.${peersServiceName(name)}.${namespace}.svc:${EXECUTOR_PORT}`;
}

/** Where executors see a claim of `sourceVolumes`. */
export function volumeMountPath(claim: string): string {
  return `/volumes/${claim}`;
}

export function executorLabels(cluster: string): Record<string, string> {
  return { 'app.kubernetes.io/name': 'larder', 'app.kubernetes.io/component': 'executor', [CLUSTER_LABEL]: cluster };
}

export function selectorOf(labels: Record<string, string>): string {
  return Object.entries(labels)
    .map(([name, value]) => `${name}=${value}`)
    .join(',');
}

export function executorPodSelector(cluster: string): string {
  return selectorOf(executorLabels(cluster));
}
