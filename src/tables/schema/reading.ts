import type { Reading, ReadingGroup } from '../../api/reading.ts';
import { type CsvShape, decodeFileProfile, type JsonShape } from './profile.ts';

const MAX_GROUPS = 8;

type Layout = Omit<ReadingGroup, 'files' | 'example' | 'leftOut'>;
type LeftOut = NonNullable<ReadingGroup['leftOut']>;

/** How the CSV and JSON files among these were read, in a few groups. Undefined when there are none. */
export function readingOf(files: readonly { key: string; profile?: string | undefined }[]): Reading | undefined {
  const groups = new Map<string, ReadingGroup>();
  for (const [profile, alike] of Map.groupBy(files, (file) => file.profile)) {
    const shape = profile === undefined ? undefined : decodeFileProfile(profile);
    if (!shape || shape.format === 'parquet' || shape.columns.length === 0) continue;
    const layout = layoutOf(shape);
    const id = JSON.stringify(layout);
    const group = groups.get(id) ?? { files: 0, example: alike[0]?.key ?? '', ...layout };
    groups.set(id, group);
    group.files += alike.length;
    for (const [kind, rows] of Object.entries(leftOutOf(shape)) as [keyof LeftOut, number][]) {
      if (rows > 0) group.leftOut = { ...group.leftOut, [kind]: (group.leftOut?.[kind] ?? 0) + rows * alike.length };
    }
  }
  if (groups.size === 0) return undefined;
  const sorted = [...groups.values()].sort((a, b) => b.files - a.files);
  const otherFiles = sorted.slice(MAX_GROUPS).reduce((sum, group) => sum + group.files, 0);
  return { groups: sorted.slice(0, MAX_GROUPS), ...(otherFiles > 0 && { otherFiles }) };
}

function layoutOf(shape: CsvShape | JsonShape): Layout {
  const { format, encoding = 'utf-8', compression } = shape;
  const storage = { format, encoding, ...(compression && { compression }) };
  if (shape.format === 'json') return { ...storage, orient: shape.byColumn ? 'columns' : 'records' };
  const { delimiter, quote, escape, header, skipLines } = shape.dialect;
  return {
    ...storage,
    delimiter,
    quote,
    ...(quote !== '' && { escape }),
    ...(header && { headerLine: skipLines + 1 }),
  };
}

function leftOutOf(shape: CsvShape | JsonShape): LeftOut {
  if (shape.format === 'json') return {};
  const { skipLines, skipUnitRows, skipFooterRows } = shape.dialect;
  return { titleLines: skipLines, unitRows: skipUnitRows, ...shape.leftOut, footerRows: skipFooterRows };
}
