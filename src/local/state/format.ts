import { z } from 'zod';
import { cacheClusterSpecSchema } from '../../api/cache-cluster.ts';
import { datasetRecordSchema } from '../../api/dataset-record.ts';
import { persistedDatasetSpecSchema, signedUrlsSchema } from '../../api/persisted-dataset.ts';
import { objectName } from '../../api/resource.ts';

/** Format 2 is format 1 with written datasets and records. */
export const STATE_FORMAT = 2;

const strings = z.record(z.string(), z.string());

const metadataSchema = z.object({
  name: objectName,
  namespace: objectName,
  uid: z.uuid(),
  generation: z.int(),
  creationTimestamp: z.string(),
  deletionTimestamp: z.string().optional(),
  labels: strings.optional(),
  annotations: strings.optional(),
});
export type StoredMetadata = z.infer<typeof metadataSchema>;

const datasetSchema = z.object({
  metadata: metadataSchema,
  spec: persistedDatasetSpecSchema,
  /** A manifest file declares it, so it goes when the declaration does. */
  declared: z.boolean(),
  baseDir: z.string(),
  /** The annotations of its last manifest, to tell an edit of them from a request that a command has made since. */
  appliedAnnotations: strings,
  /** This and `record` are the parts of its status that must outlive a restart. */
  signedUrls: signedUrlsSchema.optional(),
  record: datasetRecordSchema.optional(),
});
export type StoredDataset = z.infer<typeof datasetSchema>;

const clusterSchema = z.object({
  metadata: metadataSchema,
  spec: cacheClusterSpecSchema,
  /** The dataset whose own cluster it is. Without one, a manifest file declares it. */
  owner: z.object({ name: objectName, uid: z.uuid() }).optional(),
  token: z.string(),
  /** The disk that the executors have, which a spec that shrinks it does not change. */
  disk: cacheClusterSpecSchema.shape.disk,
  /** For each executor, draining ones included: how far its port is above the first port. */
  portOffsets: z.array(z.int().min(0)),
});
export type StoredCluster = z.infer<typeof clusterSchema>;

const secretSchema = z.object({
  metadata: z.object({ name: objectName, namespace: objectName }),
  values: strings,
  declared: z.boolean(),
});

/** All that `larder up` remembers, apart from the readers' Secrets and what the executors keep. */
export const stateSchema = z.object({
  format: z.literal([1, STATE_FORMAT]),
  firstPort: z.int(),
  datasets: z.array(datasetSchema),
  clusters: z.array(clusterSchema),
  secrets: z.array(secretSchema),
});
export type State = z.infer<typeof stateSchema>;

/** The lowest that holds this state, so that an earlier release opens it if it can, and otherwise says why not. */
export function formatOf({ datasets }: State): State['format'] {
  const needsRecords = datasets.some(
    ({ spec, record }) =>
      record ?? spec.source.written ?? spec.source.job ?? spec.transform?.engine ?? spec.deleteAfterLastRead,
  );
  return needsRecords ? STATE_FORMAT : 1;
}

export function named<T extends { metadata: { namespace: string; name: string } }>(
  resources: readonly T[],
  { namespace, name }: { namespace: string; name: string },
): T | undefined {
  return resources.find(({ metadata }) => metadata.name === name && metadata.namespace === namespace);
}
