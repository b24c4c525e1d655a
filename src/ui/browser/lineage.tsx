import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { DatasetDetail, LineageNode } from '../api.ts';
import { datasetLink } from './route.ts';
import { Card } from './widgets.tsx';

const NODE = { width: 224, height: 62 };
const STEP = { x: NODE.width + 56, y: NODE.height + 10 };
const ARROW = 6;

interface Placed {
  node: LineageNode;
  x: number;
  y: number;
}

export function Lineage({ dataset }: { dataset: DatasetDetail }): VNode {
  const placed = place(dataset.lineage.nodes);
  const at = new Map(placed.map((box) => [box.node.id, box]));
  const width = Math.max(...placed.map(({ x }) => x)) + NODE.width;
  const height = Math.max(...placed.map(({ y }) => y)) + NODE.height;
  const subject = at.get(`dataset:${dataset.name}`);

  const viewport = useRef<HTMLDivElement>(null);
  useEffect(() => {
    const left = (subject?.x ?? 0) + (NODE.width - (viewport.current?.clientWidth ?? 0)) / 2;
    viewport.current?.scrollTo({ left });
  }, [subject?.x]);

  return (
    <Card title="Lineage">
      <div class="lineage" ref={viewport}>
        <div style={{ width: `${width}px`, height: `${height}px` }}>
          <svg width={width} height={height} aria-hidden="true">
            {dataset.lineage.edges.map(({ from, to }) => (
              <path key={`${from} ${to}`} d={arrow(at.get(from), at.get(to))} />
            ))}
          </svg>
          {placed.map((box) => (
            <Box key={box.node.id} box={box} namespace={dataset.namespace} current={box === subject} />
          ))}
        </div>
      </div>
      {dataset.sql !== null && (
        <pre aria-label="SQL" role="region" tabIndex={0}>
          {dataset.sql.trim()}
        </pre>
      )}
    </Card>
  );
}

function Box({ box: { node, x, y }, namespace, current }: { box: Placed; namespace: string; current: boolean }): VNode {
  const style = { left: `${x}px`, top: `${y}px`, width: `${NODE.width}px`, height: `${NODE.height}px` };
  const shared = {
    class: `node ${current ? 'current' : `is-${node.kind}`}`,
    style,
    title: `${node.label}\n${node.detail}`,
  };
  const content = [<b key="label">{node.label}</b>, <small key="detail">{node.detail}</small>];
  if (node.kind !== 'dataset' || current) return <div {...shared}>{content}</div>;
  return (
    <a {...shared} href={datasetLink({ namespace, name: node.label })}>
      {content}
    </a>
  );
}

/** A column for each depth, centred on the tallest. */
function place(nodes: LineageNode[]): Placed[] {
  const columns = [...Map.groupBy(nodes, ({ depth }) => depth)].sort(([a], [b]) => a - b).map(([, column]) => column);
  const tallest = Math.max(...columns.map((column) => column.length));
  return columns.flatMap((column, index) =>
    column.map((node, row) => ({ node, x: index * STEP.x, y: (row + (tallest - column.length) / 2) * STEP.y })),
  );
}

function arrow(from: Placed | undefined, to: Placed | undefined): string {
  if (!from || !to) return '';
  const [x1, y1] = [from.x + NODE.width, from.y + NODE.height / 2];
  const [x2, y2] = [to.x - 2, to.y + NODE.height / 2];
  const bend = (STEP.x - NODE.width) / 2;
  const head = `m${-ARROW} ${-ARROW / 1.5}L${x2} ${y2}l${-ARROW} ${ARROW / 1.5}`;
  return `M${x1} ${y1}C${x1 + bend} ${y1} ${x2 - bend} ${y2} ${x2} ${y2}${head}`;
}
