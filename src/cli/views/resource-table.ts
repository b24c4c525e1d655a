import { coloured } from '../terminal/output.ts';
import { printable } from '../terminal/printable.ts';
import { tableLines } from '../terminal/table.ts';
import { age } from './age.ts';
import type { Resource, TableColumn } from './columns.ts';

/** The columns of a table apart from AGE, which changes even when the resource does not. */
export function shownColumns<T extends Resource>(
  columns: TableColumn<T>[],
  layout: { wide: boolean; namespaces: boolean },
): TableColumn<T>[] {
  const namespace: TableColumn<T> = { header: 'NAMESPACE', value: ({ metadata }) => metadata.namespace };
  return [
    ...(layout.namespaces ? [namespace] : []),
    { header: 'NAME', value: ({ metadata }) => metadata.name },
    ...columns.filter(({ wide }) => layout.wide || !wide),
  ];
}

export function cellsOf<T>(resource: T, columns: TableColumn<T>[]): string[] {
  return columns.map((column) => {
    const text = printable(String(column.value(resource) ?? '-'));
    return column.header === 'READY' ? coloured(text === 'True' ? 'green' : 'yellow', text) : text;
  });
}

/** The header, then one line for each resource. */
export function resourceTable<T extends Resource>(resources: T[], columns: TableColumn<T>[], nowMs: number): string[] {
  const rows = resources.map((resource) => [
    ...cellsOf(resource, columns),
    age(resource.metadata.creationTimestamp, nowMs),
  ]);
  return tableLines([[...columns.map(({ header }) => header), 'AGE'], ...rows]);
}
