import { stringify } from 'yaml';
import type { z } from 'zod';
import type { cacheClusterSpecSchema } from '../../../src/api/cache-cluster.ts';
import type { persistedDatasetSpecSchema } from '../../../src/api/persisted-dataset.ts';
import { API_VERSION } from '../../../src/api/resource.ts';
import type { Manifest } from '../../../src/control/runtime.ts';

export type DatasetSpec = z.input<typeof persistedDatasetSpecSchema>;
export type ClusterSpec = z.input<typeof cacheClusterSpecSchema>;

export function dataset(name: string, spec: DatasetSpec): Manifest {
  return { apiVersion: API_VERSION, kind: 'PersistedDataset', metadata: { name }, spec };
}

export function cacheCluster(name: string, spec: ClusterSpec = {}): Manifest {
  return { apiVersion: API_VERSION, kind: 'CacheCluster', metadata: { name }, spec };
}

export function secret(name: string, stringData: Record<string, string>): Manifest {
  return { apiVersion: 'v1', kind: 'Secret', metadata: { name }, stringData };
}

export function toYaml(manifests: readonly object[]): string {
  return manifests.map((manifest) => stringify(manifest, { compat: 'yaml-1.1' })).join('---\n');
}
