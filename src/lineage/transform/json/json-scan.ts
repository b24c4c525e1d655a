import { writeFile } from 'node:fs/promises';
import type { Workspace } from '../child/workspace.ts';
import type { LocalFile } from '../engine.ts';
import { columnId, literalList } from '../sql-text.ts';
import type { JsonShape, TextStorage } from '../table/profile.ts';
import { readText } from '../text/text-file.ts';

/** The name of a file that `recordScan` reads: the input itself if it is UTF-8, or else a copy that is. */
export async function readableJson(file: LocalFile, storage: TextStorage, workspace: Workspace): Promise<string> {
  if (!storage.encoding) return workspace.link(file);
  const name = workspace.nameFor(file.key);
  await writeFile(name, readText(file, storage));
  return name;
}

/** Each record as `json`, whether the files hold an array of them or one after another. */
export function recordScan(names: string[], { encoding, compression }: TextStorage): string {
  return `read_json_objects(${literalList(names)}, format = 'auto', hive_partitioning = false,
    compression = '${(encoding ? undefined : compression) ?? 'uncompressed'}')`;
}

/** Every column as text: a string's content, or the JSON of anything else. */
export function jsonScan(names: string[], shape: JsonShape): string {
  const pointers = shape.columns.map(({ name, key = name }) => `/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`);
  const columns = pointers.map((_, index) => `fields[${index + 1}] AS ${columnId(index)}`);
  return `(SELECT ${columns.join(', ')}, file_index FROM (
    SELECT json_extract_string(json, ${literalList(pointers)}) AS fields, file_index FROM ${recordScan(names, shape)}))`;
}
