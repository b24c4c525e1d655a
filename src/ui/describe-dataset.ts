import type { CacheCluster } from '../api/cache-cluster.ts';
import type { PersistedDataset } from '../api/persisted-dataset.ts';
import { clusterNameOf } from '../domain/catalog-plan.ts';
import { replicationOf } from '../domain/storage-level.ts';
import { adviceFor } from './advice.ts';
import type { DatasetDetail, DatasetSummary, PartitionMap } from './api.ts';
import { currentHoldings, executorViewsOf, type ClusterReports } from './executor-views.ts';
import { healthOf } from './health.ts';
import { lineageWithJobs } from './job-lineage.ts';
import { partitionMap, type PartitionRange } from './partition-map.ts';
import { snippetsFor } from './snippets.ts';
import { trafficOf } from './traffic.ts';

// Fields are picked one by one and a resource is never passed on whole: its URLs and annotations may hold credentials.

export function datasetSummary(
  dataset: PersistedDataset,
  { reports, reportError }: ClusterReports,
  nowMs: number,
): DatasetSummary {
  const { metadata, spec, status } = dataset;
  const views = executorViewsOf(dataset, reports);
  const { total = 0, cached = 0, underReplicated = 0 } = status?.partitions ?? {};
  return {
    namespace: metadata.namespace,
    name: metadata.name,
    cluster: clusterNameOf(dataset),
    storageLevel: spec.storageLevel,
    replication: replicationOf(spec),
    written: spec.source.written ? { disposable: spec.source.written.disposable === true } : null,
    health: healthOf(dataset),
    partitions: { total, cached, underReplicated },
    sizeBytes: status?.sizeBytes ?? null,
    memoryBytes: status?.memoryBytes ?? 0,
    diskBytes: status?.diskBytes ?? 0,
    traffic: trafficOf(views.map(({ report }) => report.usage)),
    advice: adviceFor(dataset, views, nowMs),
    reportError,
  };
}

export interface DatasetContext {
  /** The datasets of the namespace, this one included. */
  neighbours: readonly PersistedDataset[];
  cluster: CacheCluster | undefined;
  asked: ClusterReports;
  range: PartitionRange;
}

export function datasetDetail(dataset: PersistedDataset, context: DatasetContext, nowMs: number): DatasetDetail {
  const { spec, status } = dataset;
  return {
    ...datasetSummary(dataset, context.asked, nowMs),
    materialization: spec.materialization,
    deleteAfterLastRead: spec.deleteAfterLastRead ?? null,
    endpoint: status?.endpoint ?? null,
    snapshot:
      status?.snapshot === undefined
        ? null
        : {
            id: status.snapshot,
            time: status.snapshotTime ?? null,
            files: status.files ?? 0,
            rows: status.rows ?? null,
          },
    sql: spec.transform?.sql ?? null,
    schema: status?.schema ?? null,
    conditions: status?.conditions ?? [],
    lineage: lineageWithJobs(dataset, context.neighbours),
    partitionMap: mapOf(dataset, context),
    snippets: snippetsFor(dataset),
  };
}

function mapOf(dataset: PersistedDataset, { cluster, asked: { reports }, range }: DatasetContext): PartitionMap {
  const { snapshot, holdings } = currentHoldings(executorViewsOf(dataset, reports));
  const executors = (cluster?.status?.executors ?? []).map(({ name }) => ({
    name,
    answering: reports.some((report) => report.name === name),
    holdings: holdings.get(name),
  }));
  const total = snapshot?.partitions ?? dataset.status?.partitions?.total ?? 0;
  return partitionMap({ total, replication: replicationOf(dataset.spec), executors }, range);
}
