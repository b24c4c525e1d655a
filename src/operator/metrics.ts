import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { PersistedDatasetStatus } from '../api/persisted-dataset.ts';
import type { Caches } from './caches.ts';

const KINDS = ['PersistedDataset', 'CacheCluster'] as const;
export type ResourceKind = (typeof KINDS)[number];

/** What the metrics read from an operator that leads. */
export interface Leadership {
  caches: Pick<Caches, 'datasets' | 'clusters'>;
  queues: Record<ResourceKind, { depth: number }>;
}

type Sample = [labels: Record<string, string>, value: number];

/** Gauges are read from the caches at each scrape: a deleted resource leaves no series, and a standby repeats none. */
export class OperatorMetrics {
  readonly registry = new Registry();
  readonly #reconciles: Counter;
  readonly #errors: Counter;
  readonly #duration: Histogram;

  constructor(private readonly leadership: () => Leadership | undefined) {
    const byKind = { labelNames: ['kind'], registers: [this.registry] };
    this.#reconciles = new Counter({ name: 'larder_reconciles_total', help: 'Reconciles that have ended.', ...byKind });
    this.#errors = new Counter({
      name: 'larder_reconcile_errors_total',
      help: 'Reconciles that failed and were retried.',
      ...byKind,
    });
    this.#duration = new Histogram({
      name: 'larder_reconcile_duration_seconds',
      help: 'The time that a reconcile took.',
      buckets: [0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10],
      ...byKind,
    });
    for (const kind of KINDS) {
      this.#reconciles.inc({ kind }, 0);
      this.#errors.inc({ kind }, 0);
      this.#duration.zero({ kind });
    }
    this.#addOperatorGauges();
    this.#addResourceGauges();
    collectDefaultMetrics({ register: this.registry });
  }

  async timeReconcile<T>(kind: ResourceKind, reconcile: () => Promise<T>): Promise<T> {
    const end = this.#duration.startTimer({ kind });
    try {
      return await reconcile();
    } finally {
      end();
      this.#reconciles.inc({ kind });
    }
  }

  countError(kind: ResourceKind): void {
    this.#errors.inc({ kind });
  }

  #addOperatorGauges(): void {
    this.#gauge('larder_operator_leader', 'Whether this operator leads: 1 or 0.', [], () => [
      [{}, this.leadership() ? 1 : 0],
    ]);
    this.#gauge('larder_queue_depth', 'Resources that are waiting for a reconcile.', ['kind'], () =>
      KINDS.map((kind) => [{ kind }, this.leadership()?.queues[kind].depth ?? 0]),
    );
  }

  #addResourceGauges(): void {
    const datasets = (): (Partial<PersistedDatasetStatus> & { labels: Sample[0] })[] =>
      (this.leadership()?.caches.datasets.list() ?? []).map(({ metadata, status }) => ({
        labels: { namespace: metadata.namespace, dataset: metadata.name },
        ...status,
      }));
    const byDataset = ['namespace', 'dataset'];
    this.#gauge('larder_dataset_partitions', "A dataset's partitions, by state.", [...byDataset, 'state'], () =>
      datasets().flatMap(({ labels, partitions }) => {
        if (!partitions) return [];
        const { total, cached, underReplicated, colocated = 0 } = partitions;
        return byState(labels, { total, cached, under_replicated: underReplicated, colocated });
      }),
    );
    this.#gauge('larder_dataset_condition', 'Whether a condition holds: 1 or 0.', [...byDataset, 'condition'], () =>
      datasets().flatMap(({ labels, conditions = [] }) =>
        conditions.map(({ type, status }): Sample => [{ ...labels, condition: type }, status === 'True' ? 1 : 0]),
      ),
    );
    this.#gauge(
      'larder_dataset_reason',
      'Why a dataset is stalled, or else ready or not: 1.',
      [...byDataset, 'reason'],
      () =>
        datasets().flatMap(({ labels, conditions = [] }): Sample[] => {
          const stalled = conditions.find(({ type, status }) => type === 'Stalled' && status === 'True');
          const reason = (stalled ?? conditions.find(({ type }) => type === 'Ready'))?.reason;
          return reason === undefined ? [] : [[{ ...labels, reason }, 1]];
        }),
    );
    this.#gauge('larder_dataset_size_bytes', 'The size of a dataset, as readers see it.', byDataset, () =>
      datasets().flatMap(({ labels, sizeBytes }): Sample[] => (sizeBytes === undefined ? [] : [[labels, sizeBytes]])),
    );
    this.#gauge('larder_cluster_executors', "A cluster's executors, by state.", ['namespace', 'cluster', 'state'], () =>
      (this.leadership()?.caches.clusters.list() ?? []).flatMap(({ metadata, spec, status }) =>
        byState(
          { namespace: metadata.namespace, cluster: metadata.name },
          { desired: spec.replicas, ready: status?.readyReplicas ?? 0 },
        ),
      ),
    );
  }

  #gauge(name: string, help: string, labelNames: string[], read: () => Sample[]): void {
    new Gauge({
      name,
      help,
      labelNames,
      registers: [this.registry],
      collect() {
        this.reset();
        for (const [labels, value] of read()) this.set(labels, value);
      },
    });
  }
}

function byState(labels: Record<string, string>, counts: Record<string, number>): Sample[] {
  return Object.entries(counts).map(([state, count]) => [{ ...labels, state }, count]);
}
