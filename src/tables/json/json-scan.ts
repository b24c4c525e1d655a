import { writeFile } from 'node:fs/promises';
import { columnId, literalList } from '../duckdb/sql-text.ts';
import type { Workspace } from '../duckdb/workspace.ts';
import type { LocalFile } from '../local-file.ts';
import type { JsonShape } from '../schema/profile.ts';
import { readText } from '../text/text-file.ts';
import { writePieces } from './pieces.ts';

type JsonLayout = Omit<JsonShape, 'format' | 'columns'>;

/** The name that `recordScan` takes: the input itself if DuckDB can read it as it is, or else a copy. */
export async function readableJson(file: LocalFile, layout: JsonLayout, workspace: Workspace): Promise<string> {
  if (!layout.encoding && !layout.inPieces) return workspace.link(file);
  const name = workspace.nameFor(file.key);
  await (layout.inPieces ? writePieces : writeFile)(name, readText(file, layout));
  return name;
}

/** Each record as `json`, whether the files hold an array of them, one after another, or their columns. */
export function recordScan(names: string[], { encoding, compression, byColumn, inPieces }: JsonLayout): string {
  if (inPieces) {
    return `(SELECT json, list_position(${literalList(names)}, parse_filename(filename, true)) - 1 AS file_index
      FROM read_json_objects(${literalList(names.map((name) => `${name}.*`))}, format = 'unstructured',
        hive_partitioning = false, compression = 'uncompressed'))`;
  }
  const objects = `read_json_objects(${literalList(names)}, format = 'auto', hive_partitioning = false,
    compression = '${(encoding ? undefined : compression) ?? 'uncompressed'}')`;
  return byColumn ? transposed(objects) : objects;
}

/** Turns {"a": {"0": 5}} into {"": 0, "a": 5}. A row's label has no name, as in the CSV that pandas writes. */
function transposed(objects: string): string {
  const entries = (json: string, key: string, value: string): string =>
    `unnest(json_keys(${json})) AS ${key}, unnest(json_extract(${json}, '$.*')) AS ${value}`;
  const label = `CASE WHEN regexp_full_match(label, '0|-?[1-9][0-9]*') THEN label ELSE CAST(to_json(label) AS VARCHAR) END`;
  return `(SELECT CAST(concat('{"":', ${label}, ',', string_agg(concat(to_json(name), ':', coalesce(cell, 'null')), ','), '}') AS JSON) AS json, file_index
    FROM (SELECT *, row_number() OVER () AS place FROM (
      SELECT file_index, name, ${entries('cells', 'label', 'cell')} FROM (
        SELECT file_index, ${entries('json', 'name', 'cells')} FROM ${objects})))
    GROUP BY file_index, label ORDER BY min(place))`;
}

/** Every column as text: a string's content, or the JSON of anything else. */
export function jsonScan(names: string[], shape: JsonShape): string {
  const pointers = shape.columns.map(({ name, key = name }) => `/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`);
  const columns = pointers.map((_, index) => `fields[${index + 1}] AS ${columnId(index)}`);
  return `(SELECT ${columns.join(', ')}, file_index FROM (
    SELECT json_extract_string(json, ${literalList(pointers)}) AS fields, file_index FROM ${recordScan(names, shape)}))`;
}
