import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import type { ExecutorReport } from '../api/report.ts';
import type { Metadata } from '../api/resource.ts';
import type { ResourceName, RuntimeView } from '../control/runtime.ts';
import { clusterNameOf } from '../domain/catalog-plan.ts';
import { messageOf } from '../domain/problem.ts';
import type { ClusterSummary, DatasetDetail, DatasetSummary } from './api.ts';
import { clusterSummary } from './describe-cluster.ts';
import { datasetDetail, datasetSummary } from './describe-dataset.ts';
import type { ClusterReports } from './executor-views.ts';
import type { PartitionRange } from './partition-map.ts';

const REPORTS_FRESH_MS = 500;
const MAX_CLUSTERS_REMEMBERED = 1000;
const CLUSTERS_ASKED_AT_ONCE = 8;

/** Answers the JSON API from a runtime. Datasets of one cluster, and pages open at once, share one round of reports. */
export class StorageReader {
  readonly #limit = pLimit(CLUSTERS_ASKED_AT_ONCE);
  readonly #reports = new LRUCache<string, ExecutorReport[], ResourceName>({
    max: MAX_CLUSTERS_REMEMBERED,
    ttl: REPORTS_FRESH_MS,
    ignoreFetchAbort: true,
    fetchMethod: (_key, _stale, { context }) => this.#limit(() => this.view.reports(context)),
  });

  constructor(
    private readonly view: RuntimeView,
    /** The only namespace to show, or undefined for all. */
    private readonly namespace: string | undefined,
  ) {}

  async datasets(): Promise<DatasetSummary[]> {
    const datasets = await this.view.datasets(this.namespace);
    return Promise.all(
      datasets.toSorted(byName).map(async (dataset) => {
        const asked = await this.#ask({ namespace: dataset.metadata.namespace, name: clusterNameOf(dataset) });
        return datasetSummary(dataset, asked, Date.now());
      }),
    );
  }

  async dataset({ namespace, name }: ResourceName, range: PartitionRange): Promise<DatasetDetail | undefined> {
    if (this.namespace !== undefined && namespace !== this.namespace) return undefined;
    const [neighbours, clusters] = await Promise.all([this.view.datasets(namespace), this.view.clusters(namespace)]);
    const dataset = neighbours.find(({ metadata }) => metadata.name === name);
    if (!dataset) return undefined;
    const cluster = clusters.find(({ metadata }) => metadata.name === clusterNameOf(dataset));
    const asked = cluster ? await this.#ask(cluster.metadata) : { reports: [], reportError: null };
    return datasetDetail(dataset, { neighbours, cluster, asked, range }, Date.now());
  }

  async clusters(): Promise<ClusterSummary[]> {
    const clusters = await this.view.clusters(this.namespace);
    return Promise.all(
      clusters.toSorted(byName).map(async (cluster) => clusterSummary(cluster, await this.#ask(cluster.metadata))),
    );
  }

  /** A cluster that cannot be asked hides neither its own statuses nor any other cluster. */
  async #ask({ namespace, name }: ResourceName): Promise<ClusterReports> {
    try {
      const reports = await this.#reports.forceFetch(`${namespace}/${name}`, { context: { namespace, name } });
      return { reports, reportError: null };
    } catch (error) {
      return { reports: [], reportError: messageOf(error) };
    }
  }
}

function byName({ metadata: a }: { metadata: Metadata }, { metadata: b }: { metadata: Metadata }): number {
  return a.namespace.localeCompare(b.namespace) || a.name.localeCompare(b.name);
}
