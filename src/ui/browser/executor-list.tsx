import type { VNode } from 'preact';
import type { ClusterSummary, ExecutorSummary, Health, TierUse } from '../api.ts';
import { age, bytes, count, counted, NOTHING, percent } from './format.ts';
import { usePolled } from './polling.ts';
import { Badge, Bar, Blank, Card, Loaded, Notice, ReportError } from './widgets.tsx';

const STATES: Record<ExecutorSummary['state'], [Health['state'], string]> = {
  ready: ['healthy', 'Ready'],
  draining: ['working', 'Draining'],
  notReady: ['working', 'Not ready'],
  redisDown: ['degraded', 'Redis down'],
  silent: ['stalled', 'Not answering'],
  unknown: ['working', 'Unknown'],
};

export function ExecutorList(): VNode {
  const polled = usePolled<{ clusters: ClusterSummary[] }>('/clusters');
  return (
    <>
      <h1>Executors</h1>
      <Loaded polled={polled}>
        {({ clusters }) => (
          <>
            {clusters.length === 0 && (
              <Blank title="No executor is running">
                <p>Executors start with the first PersistedDataset or CacheCluster.</p>
              </Blank>
            )}
            {clusters.map((cluster) => (
              <Cluster key={`${cluster.namespace}/${cluster.name}`} cluster={cluster} />
            ))}
          </>
        )}
      </Loaded>
    </>
  );
}

function Cluster({ cluster }: { cluster: ClusterSummary }): VNode {
  const { name, namespace, health, datasets, executors } = cluster;
  const aside = (
    <span class="quiet">
      {counted(datasets, 'dataset')} in namespace {namespace}
    </span>
  );
  return (
    <Card title={name} aside={aside}>
      {health.state !== 'healthy' && <Notice tone={health.state}>{health.message}</Notice>}
      <ReportError message={cluster.reportError} />
      <table class="stacks executors">
        <thead>
          <tr>
            <th>Executor</th>
            <th>Memory</th>
            <th>Disk</th>
            <th class="number">Served</th>
            <th class="number">Evictions</th>
            <th class="number">Up for</th>
            <th>State</th>
          </tr>
        </thead>
        {executors.map((executor) => (
          <Executor key={executor.name} executor={executor} />
        ))}
      </table>
    </Card>
  );
}

function Executor({ executor }: { executor: ExecutorSummary }): VNode {
  const [state, words] = STATES[executor.state];
  const silent = executor.startedAt === null;
  return (
    <tbody>
      <tr>
        <th scope="row">
          {executor.name}
          <small title={executor.endpoint}>{executor.node ?? executor.endpoint}</small>
        </th>
        <Tier label="Memory" tone="memory" use={executor.memory} />
        <Tier label="Disk" tone="disk" use={executor.disk} />
        <td data-label="Served" class="number">
          {silent ? NOTHING : bytes(executor.readBytes)}
        </td>
        <td data-label="Evictions" class="number">
          {silent ? NOTHING : count(executor.evictions)}
        </td>
        <td data-label="Up for" class="number">
          {executor.startedAt === null ? NOTHING : age(executor.startedAt)}
        </td>
        <td class="state">
          <Badge state={state}>{words}</Badge>
        </td>
      </tr>
    </tbody>
  );
}

function Tier({ label, tone, use }: { label: string; tone: string; use: TierUse | null }): VNode {
  const fraction = use && use.capacityBytes > 0 ? use.usedBytes / use.capacityBytes : null;
  return (
    <td data-label={label} class="wide">
      <span class="gauge">
        <Bar parts={[{ tone, fraction: fraction ?? 0 }]} />
        {percent(fraction)}
      </span>
      <small>{use ? `${bytes(use.usedBytes)} of ${bytes(use.capacityBytes)}` : 'unknown'}</small>
    </td>
  );
}
