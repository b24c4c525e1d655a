import { expect, it } from 'vitest';
import { type Leadership, OperatorMetrics } from '../../../src/operator/metrics.ts';
import { documentedMetrics } from '../../support/monitoring.ts';

function datasetWith(name: string, ready: string, stalled?: string): object {
  const conditions = [
    { type: 'Ready', status: 'False', reason: ready },
    { type: 'Stalled', status: stalled ? 'True' : 'False', reason: stalled ?? 'NotStalled' },
  ];
  return { metadata: { namespace: 'a', name }, status: { conditions } };
}

const datasets = [
  datasetWith('new', 'NotWritten'),
  datasetWith('lost', 'Serving', 'DataLost'),
  { metadata: { namespace: 'a', name: 'unseen' } },
];
const leadership = {
  caches: { datasets: { list: () => datasets }, clusters: { list: () => [] } },
  queues: { PersistedDataset: { depth: 0 }, CacheCluster: { depth: 0 } },
} as unknown as Leadership;
const { registry } = new OperatorMetrics(() => leadership);

it('has exactly the metrics that the docs list', () => {
  const names = registry.getMetricsAsArray().map(({ name }) => name);
  expect(names.filter((name) => name.startsWith('larder_')).sort()).toEqual(documentedMetrics('Operator metrics'));
});

it("gives a dataset's reason for being stalled, or else that of Ready", async () => {
  const text = await registry.getSingleMetricAsString('larder_dataset_reason');
  expect(text.split('\n').filter((line) => !line.startsWith('#'))).toEqual([
    'larder_dataset_reason{namespace="a",dataset="new",reason="NotWritten"} 1',
    'larder_dataset_reason{namespace="a",dataset="lost",reason="DataLost"} 1',
  ]);
});
