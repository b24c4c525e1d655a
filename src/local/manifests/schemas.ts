import { z } from 'zod';
import { cacheClusterSpecSchema, clusterNameRule } from '../../api/cache-cluster.ts';
import { bucketNameRule, persistedDatasetSpecSchema } from '../../api/persisted-dataset.ts';
import { API_VERSION, objectName } from '../../api/resource.ts';

export const DEFAULT_NAMESPACE = 'default';

const MAX_ANNOTATION_BYTES = 256 * 1024;
const MAX_SECRET_BYTES = 1024 * 1024;
const WORD = '[A-Za-z0-9](?:[-\\w.]{0,61}[A-Za-z0-9])?';

const metadataKey = z
  .string()
  .regex(new RegExp(`^(?:[a-z0-9](?:[-a-z0-9.]{0,251}[a-z0-9])?/)?${WORD}$`), 'must be a key such as example.org/team');
const labelValue = z
  .string()
  .regex(new RegExp(`^(?:${WORD})?$`), 'must be at most 63 letters, digits, hyphens, underscores and dots');

function bytesIn(texts: string[]): number {
  return texts.reduce((sum, text) => sum + Buffer.byteLength(text), 0);
}

export const annotationsSchema = z
  .record(metadataKey, z.string())
  .refine((all) => bytesIn(Object.entries(all).flat()) <= MAX_ANNOTATION_BYTES, 'must be at most 256Ki in all');

/** What `kubectl get -o yaml` adds. Such output is a manifest too. */
const setByServer = z.unknown().optional();

const metadataSchema = z.strictObject({
  name: objectName,
  namespace: z
    .string()
    .regex(/^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/, 'must be at most 63 lower-case letters, digits and hyphens')
    .default(DEFAULT_NAMESPACE),
  labels: z.record(metadataKey, labelValue).optional(),
  annotations: annotationsSchema.optional(),
  uid: setByServer,
  generation: setByServer,
  generateName: setByServer,
  resourceVersion: setByServer,
  creationTimestamp: setByServer,
  finalizers: setByServer,
  ownerReferences: setByServer,
  managedFields: setByServer,
});

export const persistedDatasetManifestSchema = z
  .strictObject({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal('PersistedDataset'),
    metadata: metadataSchema,
    spec: persistedDatasetSpecSchema,
    status: setByServer,
  })
  .refine(bucketNameRule.holds, { error: bucketNameRule.message, path: ['metadata', 'name'] });
export type DatasetManifest = z.infer<typeof persistedDatasetManifestSchema>;

export const cacheClusterManifestSchema = z
  .strictObject({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal('CacheCluster'),
    metadata: metadataSchema,
    spec: cacheClusterSpecSchema.prefault({}),
    status: setByServer,
  })
  .refine(clusterNameRule.holds, { error: clusterNameRule.message, path: ['metadata', 'name'] });
export type ClusterManifest = z.infer<typeof cacheClusterManifestSchema>;

const secretKey = z.string().regex(/^[-\w.]{1,253}$/, 'must be letters, digits, hyphens, underscores and dots');
const base64Text = z
  .string()
  .transform((text) => text.replace(/[\r\n]/g, ''))
  .pipe(z.base64('must be base64: plain text goes under stringData'))
  .transform((text) => Buffer.from(text, 'base64').toString());

export const secretManifestSchema = z
  .strictObject({
    apiVersion: z.literal('v1'),
    kind: z.literal('Secret'),
    metadata: metadataSchema,
    type: z.string().optional(),
    immutable: z.boolean().optional(),
    data: z.record(secretKey, base64Text).optional(),
    stringData: z.record(secretKey, z.string()).optional(),
  })
  .transform(({ kind, metadata, data, stringData }) => ({ kind, metadata, values: { ...data, ...stringData } }))
  .refine(({ values }) => bytesIn(Object.values(values)) <= MAX_SECRET_BYTES, 'a Secret holds at most 1Mi');
export type SecretManifest = z.infer<typeof secretManifestSchema>;

export type CheckedManifest = DatasetManifest | ClusterManifest | SecretManifest;

/** Such as `PersistedDataset default/events`: what makes two manifests the same resource. */
export function identityOf(resource: { kind: string; metadata: { namespace: string; name: string } }): string {
  return `${resource.kind} ${resource.metadata.namespace}/${resource.metadata.name}`;
}
