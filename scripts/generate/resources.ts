import { cacheClusterSpecSchema, cacheClusterStatusSchema, clusterNameRule } from '../../src/api/cache-cluster.ts';
import {
  bucketNameRule,
  persistedDatasetSpecSchema,
  persistedDatasetStatusSchema,
} from '../../src/api/persisted-dataset.ts';
import { type Schema, structuralSchema } from './schema.ts';

interface Column {
  name: string;
  type: 'string' | 'integer' | 'date';
  jsonPath: string;
  /** 1: only with `-o wide`. */
  priority?: 1;
}

export interface Resource {
  kind: string;
  shortName: string;
  description: string;
  nameRule: { cel: string; message: string };
  spec: Schema;
  status: Schema;
  columns: Column[];
  scale?: Record<string, string>;
}

const READY = '.status.conditions[?(@.type=="Ready")]';
const LAST_COLUMNS: Column[] = [
  { name: 'Ready', type: 'string', jsonPath: `${READY}.status` },
  { name: 'Reason', type: 'string', jsonPath: `${READY}.reason` },
  { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
];

export const DATASET: Resource = {
  kind: 'PersistedDataset',
  shortName: 'pds',
  description: "Data that is cached at one of Spark's storage levels, and read over S3 as a bucket of the same name.",
  nameRule: bucketNameRule,
  spec: { ...structuralSchema(persistedDatasetSpecSchema), description: 'What to cache, and how.' },
  status: structuralSchema(persistedDatasetStatusSchema),
  columns: [
    { name: 'Level', type: 'string', jsonPath: '.spec.storageLevel' },
    { name: 'Cached', type: 'integer', jsonPath: '.status.partitions.cached' },
    { name: 'Partitions', type: 'integer', jsonPath: '.status.partitions.total' },
    { name: 'Fraction', type: 'string', jsonPath: '.status.display.fractionCached' },
    { name: 'Memory', type: 'string', jsonPath: '.status.display.memory' },
    { name: 'Disk', type: 'string', jsonPath: '.status.display.disk' },
    ...LAST_COLUMNS,
    { name: 'Cluster', type: 'string', jsonPath: '.status.cluster', priority: 1 },
    { name: 'Snapshot', type: 'string', jsonPath: '.status.snapshot', priority: 1 },
    { name: 'Endpoint', type: 'string', jsonPath: '.status.endpoint', priority: 1 },
  ],
};

export const CLUSTER: Resource = {
  kind: 'CacheCluster',
  shortName: 'ccl',
  description: 'Executors that hold the blocks of one or more datasets, each in a memory tier and a disk tier.',
  nameRule: clusterNameRule,
  spec: { ...structuralSchema(cacheClusterSpecSchema), description: 'The executors and their pods.', default: {} },
  status: structuralSchema(cacheClusterStatusSchema),
  columns: [
    { name: 'Executors', type: 'integer', jsonPath: '.spec.replicas' },
    { name: 'Serving', type: 'integer', jsonPath: '.status.readyReplicas' },
    { name: 'Datasets', type: 'integer', jsonPath: '.status.datasets' },
    { name: 'Memory', type: 'string', jsonPath: '.spec.memory' },
    { name: 'Disk', type: 'string', jsonPath: '.spec.disk.size' },
    ...LAST_COLUMNS,
    { name: 'Endpoint', type: 'string', jsonPath: '.status.endpoint', priority: 1 },
  ],
  scale: {
    specReplicasPath: '.spec.replicas',
    statusReplicasPath: '.status.replicas',
    labelSelectorPath: '.status.selector',
  },
};
