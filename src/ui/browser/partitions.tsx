import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { PartitionMap } from '../api.ts';
import { count, counted, total } from './format.ts';
import { type Layer, Strip } from './strip.tsx';
import { Card } from './widgets.tsx';

export interface Span {
  from: number;
  to: number;
}

const TONES = {
  memory: 'in memory',
  disk: 'on disk',
  noRoom: 'no room',
  replicated: 'fully replicated',
  under: 'under-replicated',
};

interface Row {
  label: string;
  answering: boolean;
  layers: (Layer & { tone: keyof typeof TONES })[];
}

interface PartitionsProps {
  map: PartitionMap;
  zoomIn: (span: Span) => void;
  /** Undefined while the whole dataset is shown. */
  zoomOut: (() => void) | undefined;
}

export function Partitions({ map, zoomIn, zoomOut }: PartitionsProps): VNode {
  const [pointed, setPointed] = useState<number>();
  const grid = useRef<HTMLDivElement>(null);
  if (map.total === 0) {
    return (
      <Card title="Partitions">
        <p class="quiet">There are none yet. They appear with the first snapshot.</p>
      </Card>
    );
  }
  const spans = map.replicated.map((_, cell): Span => {
    const from = map.from + cell * map.cellSize;
    return { from, to: Math.min(from + map.cellSize, map.to) };
  });
  const selected = pointed === undefined ? undefined : Math.max(0, Math.min(pointed, spans.length - 1));
  const pick = (cell: number | undefined): void => {
    const span = cell === undefined ? undefined : spans[cell];
    if (!span || map.cellSize === 1) return;
    zoomIn(span);
    setPointed(undefined);
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const actions: Partial<Record<string, () => void>> = {
      ArrowRight: () => setPointed((selected ?? -1) + 1),
      ArrowLeft: () => setPointed((selected ?? spans.length) - 1),
      Home: () => setPointed(0),
      End: () => setPointed(spans.length - 1),
      Enter: () => pick(selected),
      Escape: () => (selected === undefined ? zoomOut?.() : setPointed(undefined)),
    };
    const action = event.altKey || event.metaKey ? undefined : actions[event.key];
    if (action) event.preventDefault();
    action?.();
  };
  const leaveZoom = (): void => {
    grid.current?.focus();
    zoomOut?.();
  };

  return (
    <Card title="Partitions" aside={<Legend />}>
      <div
        class={map.cellSize > 1 ? 'map zoomable' : 'map'}
        ref={grid}
        role="group"
        aria-label="Partition map. The arrow keys choose a cell, Enter zooms in and Escape zooms out."
        tabIndex={0}
        onKeyDown={onKeyDown}
        onPointerLeave={({ pointerType }) => pointerType === 'mouse' && setPointed(undefined)}
        onBlur={() => setPointed(undefined)}
      >
        {rowsOf(map).map((row) => (
          <div key={row.label} class={row.answering ? 'row' : 'row silent'} role="group" aria-label={row.label}>
            <span class="name" title={row.label}>
              {row.label}
            </span>
            <Strip
              sizes={spans.map(({ from, to }) => to - from)}
              layers={row.layers}
              selected={selected}
              onPoint={setPointed}
              onPick={pick}
            />
            <span class="tally">
              {tally(row, selected).map((part) => (
                <span key={part}>{part}</span>
              ))}
            </span>
          </div>
        ))}
      </div>
      <footer class="quiet">
        <span role="status">{caption(map, selected === undefined ? undefined : spans[selected])}</span>
        {zoomOut && <button onClick={leaveZoom}>Zoom out</button>}
      </footer>
    </Card>
  );
}

function Legend(): VNode {
  return (
    <ul class="legend">
      {Object.entries(TONES).map(([tone, words]) => (
        <li key={tone}>
          <i class={`swatch ${tone}`} />
          {words}
        </li>
      ))}
    </ul>
  );
}

function rowsOf(map: PartitionMap): Row[] {
  const copies: Row['layers'] = [
    { tone: 'replicated', counts: map.replicated },
    { tone: 'under', counts: map.underReplicated },
  ];
  const executors = map.executors.map((row): Row => {
    const layers = (['memory', 'disk', 'noRoom'] as const).map((tone) => ({ tone, counts: row[tone] }));
    return { label: row.executor, answering: row.answering, layers };
  });
  return [{ label: 'All copies', answering: true, layers: copies }, ...executors];
}

/** Of the chosen cell, or else of all that is shown. */
function tally({ answering, layers }: Row, cell: number | undefined): string[] {
  if (!answering) return ['not answering'];
  const parts = layers.flatMap(({ tone, counts }) => {
    const partitions = cell === undefined ? total(counts) : (counts[cell] ?? 0);
    return partitions === 0 ? [] : `${count(partitions)} ${TONES[tone]}`;
  });
  return parts.length > 0 ? parts : ['none'];
}

function caption(map: PartitionMap, chosen: Span | undefined): string {
  const { from, to } = chosen ?? map;
  const which = to - from === 1 ? `Partition ${count(to)}` : `Partitions ${count(from + 1)} to ${count(to)}`;
  const zoom = `A cell is ${counted(map.cellSize, 'partition')}: choose one to zoom in.`;
  return `${which} of ${count(map.total)}. ${map.cellSize > 1 ? zoom : ''}`;
}
