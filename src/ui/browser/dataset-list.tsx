import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { DatasetSummary } from '../api.ts';
import { bytes, copies, count, counted, NOTHING, percent, total } from './format.ts';
import { usePolled } from './polling.ts';
import { datasetLink } from './route.ts';
import { Bar, Blank, Card, type Figure, Figures, HealthBadge, Loaded, Notice, ReportError } from './widgets.tsx';

export function DatasetList(): VNode {
  const polled = usePolled<{ datasets: DatasetSummary[] }>('/datasets');
  return (
    <>
      <h1>Storage</h1>
      <Loaded polled={polled}>
        {({ datasets }) => (datasets.length === 0 ? <NoDatasets /> : <Datasets datasets={datasets} />)}
      </Loaded>
    </>
  );
}

function NoDatasets(): VNode {
  return (
    <Blank title="Nothing is persisted yet">
      <p>Apply a PersistedDataset, or make one from the command line. It appears here by itself.</p>
      <pre>larder persist events --source s3://lake/events/ --level MEMORY_AND_DISK_2</pre>
    </Blank>
  );
}

function Datasets({ datasets }: { datasets: DatasetSummary[] }): VNode {
  const [filter, setFilter] = useState('');
  const shown = datasets.filter(({ namespace, name }) => `${namespace}/${name}`.includes(filter.trim().toLowerCase()));
  const manyNamespaces = new Set(datasets.map(({ namespace }) => namespace)).size > 1;
  const search = (
    <input
      type="search"
      aria-label="Filter by name"
      placeholder="Filter by name"
      value={filter}
      onInput={(event) => setFilter(event.currentTarget.value)}
    />
  );
  return (
    <>
      <ReportError message={datasets.find(({ reportError }) => reportError !== null)?.reportError} />
      <Figures figures={totals(datasets)} />
      <Card title="Datasets" aside={search}>
        <table class="stacks">
          <thead>
            <tr>
              <th>Dataset</th>
              <th>Storage level</th>
              <th>Cached</th>
              <th class="number">Size</th>
              <th class="number">In memory</th>
              <th class="number">On disk</th>
              <th class="number">Hit ratio</th>
              <th>Health</th>
            </tr>
          </thead>
          {shown.map((dataset) => (
            <DatasetRows key={datasetLink(dataset)} dataset={dataset} withNamespace={manyNamespaces} />
          ))}
        </table>
        {shown.length === 0 && <p class="quiet">No dataset's name contains “{filter}”.</p>}
      </Card>
    </>
  );
}

function totals(datasets: DatasetSummary[]): Figure[] {
  const sum = (amount: (dataset: DatasetSummary) => number): number => total(datasets.map(amount));
  const troubled = sum(({ health }) => Number(health.state === 'stalled' || health.state === 'degraded'));
  const unwritten = sum(({ health }) => Number(health.reason === 'NotWritten'));
  const working = sum(({ health }) => Number(health.state === 'working')) - unwritten;
  const idle = unwritten > 0 ? `${count(unwritten)} not written` : 'all healthy';
  const calm = working > 0 ? `${count(working)} in progress` : idle;
  const savedBytes = sum(({ traffic }) => traffic.savedBytes);
  const readBytes = savedBytes + sum(({ traffic }) => traffic.readBytes.source);
  return [
    {
      label: 'Datasets',
      value: count(datasets.length),
      note: troubled > 0 ? counted(troubled, 'needs attention', 'need attention') : calm,
    },
    { label: 'In memory', value: bytes(sum(({ memoryBytes }) => memoryBytes)), note: 'all copies', tone: 'memory' },
    { label: 'On disk', value: bytes(sum(({ diskBytes }) => diskBytes)), note: 'all copies', tone: 'disk' },
    {
      label: 'Hit ratio',
      value: percent(readBytes === 0 ? null : savedBytes / readBytes),
      note: `${bytes(savedBytes)} served from cache`,
    },
  ];
}

function DatasetRows({ dataset, withNamespace }: { dataset: DatasetSummary; withNamespace: boolean }): VNode {
  const { partitions, health, advice } = dataset;
  const parts = [
    { tone: 'replicated', fraction: (partitions.cached - partitions.underReplicated) / partitions.total },
    { tone: 'under', fraction: partitions.underReplicated / partitions.total },
  ];
  return (
    <tbody>
      <tr>
        <th scope="row">
          <a href={datasetLink(dataset)}>{dataset.name}</a>
          {withNamespace && <small>{dataset.namespace}</small>}
        </th>
        <td data-label="Storage level" class="wide">
          <code>{dataset.storageLevel}</code>
          <small>
            {copies(dataset)}
            {dataset.written && ', written'}
          </small>
        </td>
        <td data-label="Cached" class="wide">
          <span class="gauge">
            <Bar parts={parts} />
            {percent(partitions.total === 0 ? null : partitions.cached / partitions.total)}
          </span>
          <small>
            {count(partitions.cached)} of {counted(partitions.total, 'partition')}
          </small>
        </td>
        <td data-label="Size" class="number">
          {dataset.sizeBytes === null ? NOTHING : bytes(dataset.sizeBytes)}
        </td>
        <td data-label="In memory" class="number">
          {bytes(dataset.memoryBytes)}
        </td>
        <td data-label="On disk" class="number">
          {bytes(dataset.diskBytes)}
        </td>
        <td data-label="Hit ratio" class="number">
          {percent(dataset.traffic.hitRatio)}
        </td>
        <td class="state">
          <HealthBadge health={health} />
        </td>
      </tr>
      {(health.state !== 'healthy' || advice) && (
        <tr class="remark">
          <td colSpan={8}>
            {health.state !== 'healthy' && <Notice tone={health.state}>{health.message}</Notice>}
            {advice && <Notice tone="advice">{advice.message}</Notice>}
          </td>
        </tr>
      )}
    </tbody>
  );
}
