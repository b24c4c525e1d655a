import { csvScan, readableCsv } from '../csv/csv-scan.ts';
import { jsonScan, readableJson } from '../json/json-scan.ts';
import { type FieldNames, fieldNamesIn, NO_FIELD_NAMES } from '../lake/select.ts';
import type { LocalFile, QueryTable } from '../local-file.ts';
import { parquetRelation } from '../parquet/parquet.ts';
import { decodeFileProfile, type FileShape } from '../schema/profile.ts';
import type { Workspace } from './workspace.ts';

/** Files of one shape, read by one call of a table function. */
export interface Scan {
  shape: FileShape;
  files: LocalFile[];
  fieldNames: FieldNames;
  /** SQL for a relation with the shape's columns as `c0`, `c1` and so on, and each row's `file_index` in `files`. */
  from: string;
}

export async function scansOf(files: QueryTable['files'], workspace: Workspace): Promise<Scan[]> {
  const scans = [];
  for (const [profile, alike] of Map.groupBy(files, (file) => file.profile)) {
    const shape = decodeFileProfile(profile);
    if (shape.columns.length === 0) continue;
    // A Parquet column of this name hides DuckDB's, and a scan of one file does not need that.
    const hidesIndex = shape.columns.some(({ name }) => name.toLowerCase() === 'file_index');
    for (const { files: same, fieldNames } of await byFieldNames(alike)) {
      for (const group of hidesIndex ? same.map((file) => [file]) : [same]) {
        scans.push({ shape, files: group, fieldNames, from: await relationOf(group, shape, workspace) });
      }
    }
  }
  return scans;
}

/** In an Iceberg table, files that look alike may hold different fields: one was dropped, and its name used again. */
async function byFieldNames(files: LocalFile[]): Promise<Pick<Scan, 'files' | 'fieldNames'>[]> {
  const groups = new Map<string, Pick<Scan, 'files' | 'fieldNames'>>();
  for (const file of files) {
    const fieldNames = file.partitionValues ? await fieldNamesIn(file.path) : NO_FIELD_NAMES;
    const id = JSON.stringify(fieldNames);
    const group = groups.get(id) ?? { files: [], fieldNames };
    group.files.push(file);
    groups.set(id, group);
  }
  return [...groups.values()];
}

async function relationOf(files: LocalFile[], shape: FileShape, workspace: Workspace): Promise<string> {
  const names = [];
  switch (shape.format) {
    case 'parquet':
      for (const file of files) names.push(workspace.link(file));
      return parquetRelation(names, shape);
    case 'csv':
      for (const file of files) names.push(await readableCsv(file, shape, workspace));
      return csvScan(names, shape);
    case 'json':
      for (const file of files) names.push(await readableJson(file, shape, workspace));
      return jsonScan(names, shape);
  }
}
