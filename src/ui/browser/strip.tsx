import type { VNode } from 'preact';

const GAP = 0.12;

export interface Layer {
  tone: string;
  /** Partitions in each cell. */
  counts: number[];
}

interface StripProps {
  /** How many partitions each cell stands for. */
  sizes: number[];
  layers: Layer[];
  selected: number | undefined;
  onPoint: (cell: number) => void;
  onPick: (cell: number) => void;
}

/** A row of cells, each filled from the bottom by its layers. One path a layer keeps the page small. */
export function Strip({ sizes, layers, selected, onPoint, onPick }: StripProps): VNode {
  const gap = Math.min(GAP, sizes.length * 0.003);
  const box = (cell: number, bottom: number, height: number): string =>
    height > 0 ? `M${cell + gap / 2} ${1 - bottom}h${1 - gap}v${-height}h${gap - 1}z` : '';
  const filled = sizes.map(() => 0);
  const paths = layers.map(({ tone, counts }) => {
    const boxes = sizes.map((size, cell) => {
      const [bottom, height] = [filled[cell] ?? 0, (counts[cell] ?? 0) / size];
      filled[cell] = bottom + height;
      return box(cell, bottom, height);
    });
    return <path key={tone} class={tone} d={boxes.join('')} />;
  });
  const cellAt = (event: MouseEvent & { currentTarget: SVGSVGElement }): number => {
    const { left, width } = event.currentTarget.getBoundingClientRect();
    return Math.max(0, Math.min(sizes.length - 1, Math.floor(((event.clientX - left) / width) * sizes.length)));
  };
  return (
    <svg
      class="strip"
      viewBox={`0 0 ${sizes.length} 1`}
      preserveAspectRatio="none"
      aria-hidden="true"
      onPointerMove={(event) => onPoint(cellAt(event))}
      onClick={(event) => onPick(cellAt(event))}
    >
      <path class="absent" d={sizes.map((_, cell) => box(cell, 0, 1)).join('')} />
      {paths}
      {selected !== undefined && <path class="selected" d={box(selected, 0, 1)} />}
    </svg>
  );
}
