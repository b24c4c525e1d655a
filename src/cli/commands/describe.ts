import type { Command } from 'commander';
import type { CacheCluster } from '../../api/cache-cluster.ts';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { formatBytes } from '../../api/units.ts';
import { shellWord } from '../../control/client-settings.ts';
import { clusterNameOf } from '../../domain/catalog-plan.ts';
import { parentsOf } from '../../domain/job-spec.ts';
import { jobState, lastRunStory } from '../../domain/job-story.ts';
import { Problem } from '../../domain/problem.ts';
import { replicationOf } from '../../domain/storage-level.ts';
import { addRuntimeOptions, type RuntimeOptions, runtimeArguments } from '../runtime-options.ts';
import { pickByName, type Session, withSession } from '../session.ts';
import { coloured, counted, print } from '../terminal/output.ts';
import { oneLine, printable } from '../terminal/printable.ts';
import { tableLines } from '../terminal/table.ts';
import { age } from '../views/age.ts';
import { nextSteps, stateSentence } from '../views/dataset-story.ts';
import { readingRows } from '../views/reading.ts';
import { holds } from '../waiting/obstacle.ts';

type DescribeOptions = RuntimeOptions & { sample?: boolean };

export function addDescribeCommand(program: Command): void {
  const command = program
    .command('describe')
    .description('say what state a dataset is in, and what to do next')
    .argument('<name>', 'the dataset')
    .option('--sample', 'with no transform, fetch the first CSV and JSON files to say how they are read');
  addRuntimeOptions(command).action(describe);
}

async function describe(name: string, options: DescribeOptions): Promise<void> {
  await withSession(options, async (session) => {
    const { runtime, namespace } = session;
    const [datasets, clusters] = await Promise.all([runtime.datasets(namespace), runtime.clusters(namespace)]);
    const dataset = pickByName(datasets, name, { noun: 'dataset', namespace });
    const cluster = clusters.find(({ metadata }) => metadata.name === clusterNameOf(dataset));
    const children = datasets.filter(({ spec }) => parentsOf(spec).includes(name));
    const { conditions = [], schema = [] } = dataset.status ?? {};
    const where = runtimeArguments(options).map(shellWord).join(' ');

    print(coloured('bold', stateSentence(dataset)));
    printSection('Dataset', facts(dataset, cluster, children));
    const failure = dataset.status?.job?.lastRun?.failure?.message.split('\n') ?? [];
    printSection(
      'Why the last run failed',
      failure.map((line) => [line]),
    );
    printSection(
      'Schema',
      schema.map((column) => [column.name, column.type]),
    );
    printSection('Reading', await reading(session, dataset, options));
    printSection(
      'Conditions',
      conditions.map(({ type, status, reason, message, lastTransitionTime }) => {
        return [type, status, reason, age(lastTransitionTime, Date.now()), oneLine(message)];
      }),
    );
    printSection(
      'Next',
      nextSteps(dataset, where).map((step) => [step]),
    );
  });
}

/** Without a transform no executor parses the files, and fetching them is an action, so it waits to be asked for. */
async function reading(session: Session, dataset: PersistedDataset, options: DescribeOptions): Promise<string[][]> {
  const { metadata, spec, status } = dataset;
  if (spec.transform) return status?.reading ? readingRows(status.reading) : [];
  if (status?.table || spec.source.format === 'parquet') return [];
  if (!holds(dataset, 'Ready')) return options.sample ? [['No file can be sampled until the dataset is ready.']] : [];
  if (!options.sample) {
    const command = ['larder', 'describe', metadata.name, '--sample', ...runtimeArguments(options)].map(shellWord);
    return [[`Files are served byte for byte. For how count and show read CSV and JSON: ${command.join(' ')}`]];
  }
  const [{ withTable }, { sampleReading }] = await Promise.all([
    import('../reading/table.ts'),
    import('../reading/sample-reading.ts'),
  ]);
  try {
    const { reading: found, sampled, total } = await withTable(session, dataset, sampleReading);
    if (total === 0) return [['There is no CSV or JSON file.']];
    return [['Sample', `${sampled} of ${counted(total, 'file')}`], ...(found ? readingRows(found) : [])];
  } catch (error) {
    if (!(error instanceof Problem && error.stalled)) throw error;
    return [[oneLine(error.message)]];
  }
}

function printSection(title: string, rows: string[][]): void {
  if (rows.length === 0) return;
  const lines = tableLines(rows.map((cells) => cells.map(printable)));
  print(['', `${title}:`, ...lines.map((line) => `  ${line}`)].join('\n'));
}

function facts(dataset: PersistedDataset, cluster: CacheCluster | undefined, children: PersistedDataset[]): string[][] {
  const { metadata, spec, status } = dataset;
  const copies = replicationOf(spec);
  const executors =
    cluster && `${cluster.status?.readyReplicas ?? 0} of ${counted(cluster.spec.replicas, 'executor')} ready`;
  const fields = {
    Namespace: metadata.namespace,
    Source: status?.lineage?.inputs.join(', '),
    Include: spec.source.include,
    Table: status?.table && `${status.table.format}, version ${status.table.version}`,
    Transform: spec.transform && list(oneLine(spec.transform.sql), spec.transform.engine, status?.lineage?.transform),
    Job: jobState(dataset),
    'Last run': lastRunStory(dataset),
    'Read by': children.map((child) => child.metadata.name).join(', '),
    Level: list(spec.storageLevel, `${copies} ${copies === 1 ? 'copy' : 'copies'}`, spec.materialization),
    Snapshot: list(status?.snapshot, status?.snapshotTime && `${age(status.snapshotTime, Date.now())} old`),
    Refresh:
      [spec.refresh?.interval && `every ${spec.refresh.interval}`, spec.refresh?.onMiss && 'on a miss']
        .filter(Boolean)
        .join(', and ') || 'on request',
    Expiry: spec.ttlAfterLastRead && `${spec.ttlAfterLastRead} after the last read`,
    Size:
      status?.files === undefined
        ? undefined
        : list(
            counted(status.files, 'file'),
            formatBytes(status.sizeBytes ?? 0),
            status.rows === undefined ? undefined : counted(status.rows, 'row'),
          ),
    Held: status?.display && `${status.display.memory} in memory and ${status.display.disk} on disk, over all copies`,
    Cluster: list(clusterNameOf(dataset), spec.cluster === undefined ? 'its own' : 'shared', executors),
    Endpoint: status?.endpoint,
    Access:
      spec.access === 'Anonymous'
        ? 'anonymous'
        : status?.secretName && `with the key in the Secret ${status.secretName}`,
  };
  return Object.entries(fields).flatMap(([label, value]) => (value ? [[label, value]] : []));
}

function list(...parts: (string | undefined)[]): string {
  return parts.filter(Boolean).join(', ');
}
