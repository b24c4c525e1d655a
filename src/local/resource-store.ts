import { randomUUID } from 'node:crypto';
import { resolve } from 'node:path';
import { REQUEST_ANNOTATIONS } from '../api/persisted-dataset.ts';
import type { ResourceName } from '../control/runtime.ts';
import { digest } from '../domain/digest.ts';
import { Problem } from '../domain/problem.ts';
import type { Declaration } from './manifests/parse.ts';
import { type ClusterManifest, type DatasetManifest, identityOf, type SecretManifest } from './manifests/schemas.ts';
import { changeSpec, isLive, markDeleted, newCluster, newMetadata } from './records.ts';
import { named, type State, type StoredDataset } from './state/format.ts';

/** Does for `larder up` what the API server does for the operator: it turns manifests into stored resources. */
export class ResourceStore {
  /** A digest of each declaration as last applied. What a command does to a resource stands until that changes. */
  #applied = new Map<string, string>();

  constructor(readonly state: State) {}

  /** Makes the declared resources match the manifest files. What commands have added is left alone. */
  declare(declarations: readonly Declaration[]): void {
    const applied = new Map<string, string>();
    for (const { manifest, baseDir } of declarations) {
      const [identity, version] = [identityOf(manifest), digest(manifest, baseDir)];
      applied.set(identity, version);
      if (this.#applied.get(identity) === version) continue;
      if (manifest.kind === 'CacheCluster') this.#putCluster(manifest);
      else if (manifest.kind === 'Secret') this.#putSecret(manifest, true);
      else this.#putDataset(manifest, baseDir).declared = true;
    }
    this.#applied = applied;

    const { state } = this;
    const gone = (kind: string, { metadata }: { metadata: ResourceName }): boolean =>
      !applied.has(identityOf({ kind, metadata }));
    state.secrets = state.secrets.filter((secret) => !(secret.declared && gone('Secret', secret)));
    state.datasets.filter((dataset) => dataset.declared && gone('PersistedDataset', dataset)).forEach(markDeleted);
    state.clusters.filter((cluster) => !cluster.owner && gone('CacheCluster', cluster)).forEach(markDeleted);
  }

  /** Keeps written data from a start with the wrong manifests. Returns the datasets that are now as if a command had added them. */
  spareWritten(declarations: readonly Declaration[]): ResourceName[] {
    const wanted = new Set(declarations.map(({ manifest }) => identityOf(manifest)));
    const spared = this.state.datasets
      .filter((dataset) => dataset.declared && isLive(dataset) && dataset.record?.heldAs?.disposable === false)
      .filter(({ metadata }) => !wanted.has(identityOf({ kind: 'PersistedDataset', metadata })));
    for (const dataset of spared) dataset.declared = false;
    return spared.map(({ metadata }) => metadata);
  }

  apply(manifest: DatasetManifest | SecretManifest, baseDir: string): void {
    if (manifest.kind === 'Secret') this.#putSecret(manifest, false);
    else this.#putDataset(manifest, baseDir);
  }

  create(manifest: DatasetManifest | SecretManifest, baseDir: string): void {
    const { kind, metadata } = manifest;
    const old = named<{ metadata: ResourceName }>(
      kind === 'Secret' ? this.state.secrets : this.state.datasets,
      metadata,
    );
    if (old) throw Problem.stalled('AlreadyExists', `The ${kind} "${metadata.name}" already exists.`);
    this.apply(manifest, baseDir);
  }

  unpersist(name: ResourceName): void {
    markDeleted(this.dataset(name));
  }

  annotate(name: ResourceName, annotations: Record<string, string | null>): void {
    const { metadata } = this.dataset(name);
    const merged = Object.entries({ ...metadata.annotations, ...annotations });
    const kept = merged.filter((pair): pair is [string, string] => pair[1] !== null);
    metadata.annotations = kept.length > 0 ? Object.fromEntries(kept) : undefined;
  }

  dataset(name: ResourceName): StoredDataset {
    const dataset = named(this.state.datasets, name);
    if (dataset) return dataset;
    const message = `There is no dataset "${name.name}" in the namespace "${name.namespace}". List them with larder get.`;
    throw Problem.stalled('DatasetNotFound', message);
  }

  #putDataset({ metadata, spec }: DatasetManifest, baseDir: string): StoredDataset {
    const old = named(this.state.datasets, metadata);
    let dataset = old?.metadata.deletionTimestamp === undefined ? old : undefined;
    if (!dataset) {
      dataset = { metadata: newMetadata(metadata), spec, declared: false, baseDir, appliedAnnotations: {} };
      this.state.datasets = [...this.state.datasets.filter((other) => other !== old), dataset];
    }
    const { volume } = spec.source;
    const moved = volume && resolve(dataset.baseDir, volume.path ?? '') !== resolve(baseDir, volume.path ?? '');
    changeSpec(dataset, spec);
    dataset.baseDir = baseDir;
    dataset.metadata.labels = metadata.labels;
    applyAnnotations(dataset, metadata.annotations ?? {});
    // The same relative path now names another folder, and nothing in the spec tells the executors so.
    if (moved) this.annotate(metadata, { [REQUEST_ANNOTATIONS.refresh]: randomUUID() });
    return dataset;
  }

  #putCluster({ metadata, spec }: ClusterManifest): void {
    let cluster = named(this.state.clusters, metadata);
    if (!cluster) this.state.clusters.push((cluster = newCluster(metadata, spec)));
    changeSpec(cluster, spec);
    cluster.owner = undefined;
    const { labels, annotations } = metadata;
    cluster.metadata = { ...cluster.metadata, labels, annotations, deletionTimestamp: undefined };
  }

  #putSecret({ metadata: { name, namespace }, values }: SecretManifest, declared: boolean): void {
    const old = named(this.state.secrets, { name, namespace });
    const secret = { metadata: { name, namespace }, values, declared: declared || (old?.declared ?? false) };
    this.state.secrets = [...this.state.secrets.filter((other) => other !== old), secret];
  }
}

/** A three-way merge, so that applying the same manifest again does not undo, and so repeat, a command's request. */
function applyAnnotations(dataset: StoredDataset, wanted: Record<string, string>): void {
  const { metadata, appliedAnnotations: before } = dataset;
  const kept = Object.entries(metadata.annotations ?? {}).filter(([name]) => before[name] === wanted[name]);
  const merged = { ...wanted, ...Object.fromEntries(kept) };
  metadata.annotations = Object.keys(merged).length > 0 ? merged : undefined;
  dataset.appliedAnnotations = wanted;
}
