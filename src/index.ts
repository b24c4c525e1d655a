// What programs that make or read Larder's resources can import. It needs only zod, and runs on Node 20.
export {
  type CacheCluster,
  type CacheClusterSpec,
  cacheClusterSpecSchema,
  type CacheClusterStatus,
  cacheClusterStatusSchema,
} from './api/cache-cluster.ts';
export type { S3Location, VolumeLocation } from './api/locations.ts';
export {
  type PersistedDataset,
  type PersistedDatasetSpec,
  persistedDatasetSpecSchema,
  type PersistedDatasetStatus,
  persistedDatasetStatusSchema,
  REQUEST_ANNOTATIONS,
} from './api/persisted-dataset.ts';
export { API_VERSION, type Condition, GROUP, type Metadata, VERSION } from './api/resource.ts';
export { STORAGE_LEVEL_NAMES, type StorageLevelName } from './api/storage-level.ts';
export { cacheClusterManifestSchema, persistedDatasetManifestSchema } from './local/manifests/schemas.ts';
