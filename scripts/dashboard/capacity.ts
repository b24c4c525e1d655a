import { figure, graph } from './panels.ts';
import { BY_DATASET, chosen, IN_NAMESPACE, inRange, perDataset, perSecond } from './queries.ts';

const partitions = (state: string): string => perDataset('larder_dataset_partitions', `state="${state}"`);
const fullness = (tier: string): string => `larder_storage_fullness_ratio{${IN_NAMESPACE}, tier="${tier}"}`;

export const capacityPanels = [
  figure({
    title: 'Size of the datasets',
    description: 'One copy of each, as readers see it.',
    unit: 'bytes',
    width: 6,
    query: `sum(${perDataset('larder_dataset_size_bytes')})`,
  }),
  figure({
    title: 'Fullest memory tier',
    description: 'A full memory tier is normal. It is too small only if evictions or spills go on.',
    unit: 'percentunit',
    width: 6,
    query: `max(${fullness('memory')})`,
  }),
  figure({
    title: 'Fullest disk tier',
    description: 'Once a disk is full, partitions are evicted and must come from their lineage again.',
    unit: 'percentunit',
    width: 6,
    query: `max(${fullness('disk')})`,
    colors: ['green', [0.75, 'orange'], [0.9, 'red']],
  }),
  figure({
    title: 'Evictions',
    description: 'Partitions pushed out of a tier in this time range.',
    unit: 'short',
    width: 6,
    query: `round(${inRange(chosen('larder_evictions_total'))})`,
  }),
  ...['Memory', 'Disk'].map((title) => {
    const tier = `tier="${title.toLowerCase()}"`;
    return graph({
      title: `${title} used`,
      description:
        'Blocks as stored, over all copies. The capacity is that of every executor in the chosen namespaces.',
      unit: 'bytes',
      width: 12,
      queries: {
        [BY_DATASET]: `sum by (namespace, dataset) (${chosen('larder_storage_bytes', tier)})`,
        capacity: `sum(larder_storage_capacity_bytes{${IN_NAMESPACE}, ${tier}})`,
      },
    });
  }),
  graph({
    title: 'Fraction cached',
    description: 'Partitions with at least one copy. A lazy dataset caches only what has been read.',
    unit: 'percentunit',
    width: 8,
    queries: { [BY_DATASET]: `${partitions('cached')} / (${partitions('total')} > 0)` },
  }),
  graph({
    title: 'Fullness by executor',
    description: 'One executor far above the others holds large partitions, or has a smaller volume.',
    unit: 'percentunit',
    width: 8,
    queries: {
      '{{namespace}}/{{pod}} {{tier}}': `max by (namespace, pod, tier) (larder_storage_fullness_ratio{${IN_NAMESPACE}})`,
    },
  }),
  graph({
    title: 'Evictions, spills and recomputes',
    description: 'Evictions and recomputes that go on together mean that the cluster is too small.',
    unit: 'ops',
    width: 8,
    queries: {
      'evictions from {{tier}}': perSecond(chosen('larder_evictions_total'), 'tier'),
      spills: perSecond(chosen('larder_spills_total')),
      recomputes: perSecond(chosen('larder_recomputes_total')),
    },
  }),
];
