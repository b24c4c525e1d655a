import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { DatasetDetail } from '../api.ts';
import { Conditions, Reads, Schema } from './dataset-facts.tsx';
import { age, bytes, copies, count, counted, NOTHING, percent } from './format.ts';
import { Lineage } from './lineage.tsx';
import { Partitions, type Span } from './partitions.tsx';
import { usePolled } from './polling.ts';
import { Snippets } from './snippets.tsx';
import { type Figure, Figures, HealthBadge, Loaded, Notice, ReportError } from './widgets.tsx';

export function DatasetPage({ namespace, name }: { namespace: string; name: string }): VNode {
  const [zooms, setZooms] = useState<Span[]>([]);
  const span = zooms.at(-1);
  const query = span ? `?from=${span.from}&to=${span.to}` : '';
  const polled = usePolled<DatasetDetail>(`/datasets/${namespace}/${name}${query}`);
  return (
    <>
      <div class="title">
        <h1>{name}</h1>
        {polled.data && <HealthBadge health={polled.data.health} />}
      </div>
      <Loaded polled={polled}>
        {(dataset) => (
          <>
            <Subtitle dataset={dataset} />
            {dataset.health.state !== 'healthy' && (
              <Notice tone={dataset.health.state}>{dataset.health.message}</Notice>
            )}
            {dataset.advice && <Notice tone="advice">{dataset.advice.message}</Notice>}
            <Figures figures={figuresOf(dataset)} />
            <ReportError message={dataset.reportError} />
            {dataset.reportError === null && (
              <Partitions
                map={dataset.partitionMap}
                zoomIn={(next) => setZooms([...zooms.filter(({ from, to }) => to - from > next.to - next.from), next])}
                zoomOut={span && (() => setZooms(zooms.slice(0, -1)))}
              />
            )}
            <Lineage dataset={dataset} />
            <div class="pair">
              <div>
                {dataset.reportError === null && <Reads dataset={dataset} />}
                <Schema dataset={dataset} />
              </div>
              <Conditions conditions={dataset.conditions} />
            </div>
            <Snippets dataset={dataset} />
          </>
        )}
      </Loaded>
    </>
  );
}

function Subtitle({ dataset }: { dataset: DatasetDetail }): VNode {
  const { snapshot, written, deleteAfterLastRead } = dataset;
  return (
    <ul class="subtitle">
      <li>
        <code>{dataset.storageLevel}</code>
      </li>
      <li>{copies(dataset)}</li>
      <li>{written ? `written${written.disposable ? ', disposable' : ''}` : dataset.materialization}</li>
      {deleteAfterLastRead !== null && <li>deleted after {deleteAfterLastRead} unread</li>}
      <li>
        namespace <b>{dataset.namespace}</b>
      </li>
      <li>
        cluster <b>{dataset.cluster}</b>
      </li>
      {snapshot && (
        <li>
          snapshot <b>{snapshot.id}</b>
          {snapshot.time !== null && `, ${age(snapshot.time)} old`}
        </li>
      )}
    </ul>
  );
}

function figuresOf(dataset: DatasetDetail): Figure[] {
  const { partitions, snapshot, traffic } = dataset;
  const rows = snapshot?.rows ?? undefined;
  const contents = snapshot && [counted(snapshot.files, 'file'), ...(rows === undefined ? [] : [counted(rows, 'row')])];
  return [
    {
      label: 'Cached',
      value: percent(partitions.total === 0 ? null : partitions.cached / partitions.total),
      note: `${count(partitions.cached)} of ${counted(partitions.total, 'partition')}`,
    },
    {
      label: 'Size',
      value: dataset.sizeBytes === null ? NOTHING : bytes(dataset.sizeBytes),
      note: contents?.join(', ') ?? (dataset.written ? 'nothing committed' : 'no snapshot yet'),
    },
    { label: 'In memory', value: bytes(dataset.memoryBytes), note: 'all copies', tone: 'memory' },
    { label: 'On disk', value: bytes(dataset.diskBytes), note: 'all copies', tone: 'disk' },
    { label: 'Hit ratio', value: percent(traffic.hitRatio), note: counted(traffic.reads, 'read') },
  ];
}
