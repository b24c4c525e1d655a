import type { CacheCluster } from '../../api/cache-cluster.ts';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import type { ExecutorReport } from '../../api/report.ts';
import type { ResourceName } from '../../control/runtime.ts';
import { Problem } from '../../domain/problem.ts';
import type { ExecutorProcesses } from '../local-executor.ts';
import type { LocalRuntime } from '../local-runtime.ts';
import { checkManifest, describeFault } from '../manifests/check.ts';
import { annotationsSchema, type DatasetManifest, type SecretManifest } from '../manifests/schemas.ts';
import type { Access, WriterAccess } from '../namespace-view.ts';

/** What other commands can ask of a running `larder up`. Arguments and results travel as JSON. */
export interface Calls {
  datasets(args: { namespace?: string | undefined }): Promise<PersistedDataset[]>;
  clusters(args: { namespace?: string | undefined }): Promise<CacheCluster[]>;
  reports(cluster: ResourceName): Promise<ExecutorReport[]>;
  processes(cluster: ResourceName): Promise<ExecutorProcesses[]>;
  access(dataset: ResourceName): Promise<Access>;
  writerAccess(dataset: ResourceName): Promise<WriterAccess>;
  /** As `apply`, but it fails with the reason `AlreadyExists` rather than change anything. */
  create(args: { manifest: unknown; baseDir: string }): Promise<void>;
  apply(args: { manifest: unknown; baseDir: string }): Promise<void>;
  unpersist(dataset: ResourceName): Promise<void>;
  /** Null removes an annotation. */
  annotate(args: { dataset: ResourceName; annotations: Record<string, string | null> }): Promise<void>;
}

export function callsOn(runtime: LocalRuntime): Calls {
  return {
    datasets: ({ namespace }) => runtime.datasets(namespace),
    clusters: ({ namespace }) => runtime.clusters(namespace),
    reports: (cluster) => runtime.reports(cluster),
    processes: (cluster) => runtime.processes(cluster),
    access: (dataset) => runtime.access(dataset),
    writerAccess: (dataset) => runtime.writerAccess(dataset),
    create: ({ manifest, baseDir }) => runtime.change((store) => store.create(applicable(manifest), baseDir)),
    apply: ({ manifest, baseDir }) => runtime.change((store) => store.apply(applicable(manifest), baseDir)),
    unpersist: (dataset) => runtime.change((store) => store.unpersist(dataset)),
    annotate: ({ dataset, annotations }) =>
      runtime.change((store) => store.annotate(dataset, checkedAnnotations(annotations))),
  };
}

function checkedAnnotations(annotations: Record<string, string | null>): Record<string, string | null> {
  annotationsSchema.parse(Object.fromEntries(Object.entries(annotations).map(([name, value]) => [name, value ?? ''])));
  return annotations;
}

function applicable(document: unknown): DatasetManifest | SecretManifest {
  const checked = checkManifest(document);
  if ('faults' in checked) throw Problem.stalled('InvalidManifest', checked.faults.map(describeFault).join('; '));
  if ('manifest' in checked && checked.manifest.kind !== 'CacheCluster') return checked.manifest;
  const message = 'Only a PersistedDataset or a Secret can be added to a running larder up. Give it others with -f.';
  throw Problem.stalled('InvalidManifest', message);
}
