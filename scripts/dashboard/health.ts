import { figure, graph } from './panels.ts';
import { BY_DATASET, chosen, IN_NAMESPACE, inRange, perDataset, perSecond, quantile } from './queries.ts';

const condition = (name: string): string => perDataset('larder_dataset_condition', `condition="${name}"`);
const notWritten = perDataset('larder_dataset_reason', 'reason="NotWritten"');
const underReplicated = perDataset('larder_dataset_partitions', 'state="under_replicated"');
const executors = (state: string): string =>
  `max by (namespace, cluster) (larder_cluster_executors{${IN_NAMESPACE}, state="${state}"})`;

export const healthPanels = [
  figure({
    title: 'Datasets not ready',
    description:
      'Datasets that do not serve reads, or are still loading. One that waits for its first write is left out.',
    unit: 'short',
    width: 4,
    query: `count(${condition('Ready')} == 0 unless ${notWritten}) or vector(0)`,
    colors: ['green', [1, 'orange']],
  }),
  figure({
    title: 'Stalled datasets',
    description: 'Datasets that wait for a person. `larder describe NAME` says what for.',
    unit: 'short',
    width: 4,
    query: `sum(${condition('Stalled')})`,
    colors: ['green', [1, 'red']],
  }),
  figure({
    title: 'Under-replicated partitions',
    description: 'Cached partitions with fewer copies than were asked for.',
    unit: 'short',
    width: 4,
    query: `sum(${underReplicated})`,
    colors: ['green', [1, 'orange']],
  }),
  figure({
    title: 'Executors down',
    description: 'Executors that are wanted and do not answer, in the chosen namespaces.',
    unit: 'short',
    width: 4,
    query: `sum(clamp_min(${executors('desired')} - ${executors('ready')}, 0))`,
    colors: ['green', [1, 'red']],
  }),
  figure({
    title: 'Corrupt blocks',
    description: 'Blocks that failed their checksum in this time range. None of them was served.',
    unit: 'short',
    width: 4,
    query: `round(${inRange(chosen('larder_corrupt_blocks_total'))})`,
    colors: ['green', [1, 'red']],
  }),
  figure({
    title: 'Operator leaders',
    description: 'One for each installation of Larder. With none, reads go on but changes and statuses wait.',
    unit: 'short',
    width: 4,
    query: 'sum(larder_operator_leader) or vector(0)',
    colors: ['red', [1, 'green']],
  }),
  graph({
    title: 'Under-replicated partitions by dataset',
    description: 'It rises when an executor is lost, and falls as repair rebuilds the copies.',
    unit: 'short',
    width: 8,
    queries: { [BY_DATASET]: underReplicated },
  }),
  graph({
    title: 'Repair',
    description: 'Bytes pulled from peers to replace or move a copy.',
    unit: 'binBps',
    width: 8,
    queries: { [BY_DATASET]: perSecond(chosen('larder_repair_bytes_total'), 'namespace, dataset') },
  }),
  graph({
    title: 'Errors and hedged reads',
    description: 'Errors by kind. A read is hedged, or sent to a second copy, when the first is slow.',
    unit: 'ops',
    width: 8,
    queries: {
      '{{kind}}': perSecond(chosen('larder_errors_total'), 'kind'),
      'hedged reads': perSecond(chosen('larder_hedged_reads_total')),
    },
  }),
  graph({
    title: 'Snapshot age',
    description: 'The time since each source was last listed.',
    unit: 's',
    width: 8,
    queries: { [BY_DATASET]: perDataset('larder_snapshot_age_seconds') },
  }),
  graph({
    title: 'Operator work',
    description: 'Reconciles and their failures, a second, and the resources that wait for one.',
    unit: 'short',
    width: 8,
    queries: {
      '{{kind}} reconciles': perSecond('larder_reconciles_total', 'kind'),
      '{{kind}} errors': perSecond('larder_reconcile_errors_total', 'kind'),
      '{{kind}} queued': 'sum by (kind) (larder_queue_depth)',
    },
  }),
  graph({
    title: 'Reconcile time, 99th percentile',
    description: 'Most of it is spent waiting for the API server.',
    unit: 's',
    width: 8,
    queries: { '{{kind}}': quantile(0.99, 'larder_reconcile_duration_seconds_bucket', 'kind') },
  }),
  graph({
    title: 'Bytes written',
    description: 'Bytes that clients uploaded to writes, whether or not those were committed.',
    unit: 'binBps',
    width: 12,
    queries: { [BY_DATASET]: perSecond(chosen('larder_written_bytes_total'), 'namespace, dataset') },
  }),
  graph({
    title: 'Commits',
    description: 'Writes by outcome. A conflict lost to another commit, and an abandoned write was ruled out.',
    unit: 'ops',
    width: 12,
    queries: { '{{outcome}}': perSecond(chosen('larder_commits_total'), 'outcome') },
  }),
];
