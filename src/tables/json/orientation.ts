import type { ReadOptions } from '../../api/read-options.ts';
import { Problem } from '../../domain/problem.ts';
import type { Database } from '../duckdb/database.ts';

/** Whether the file holds columns, as `to_json` in pandas writes by default. That is also one record of objects. */
export async function isByColumn(
  database: Database,
  records: string,
  key: string,
  { json }: ReadOptions,
): Promise<boolean> {
  if (json?.orient === 'records') return false;
  const [first, second] = await database.rows<[boolean | null, boolean | null]>(`
    SELECT len(cells) > 0 AND list_bool_and([json_type(each) = 'OBJECT' AND json_keys(each) = labels FOR each IN cells]),
      (len(cells) > 1 AND len(labels) <> 1) OR list_bool_and([regexp_full_match(each, '-?[0-9]+') FOR each IN labels])
    FROM (SELECT cells, json_keys(cells[1]) AS labels FROM (
      SELECT CASE WHEN json_type(json) = 'OBJECT' THEN json_extract(json, '$.*') END AS cells FROM ${records} LIMIT 2))`);
  if (!first) return false;
  const [fits, isLikely] = second ? [] : first;
  if (json?.orient === 'columns') {
    if (fits) return true;
    throw Problem.stalled(
      'UnreadableInput',
      `${key} is not one object of columns that all have the same row labels. Remove spec.source.json.orient.`,
    );
  }
  if (!fits || !isLikely) return false;
  throw Problem.stalled(
    'AmbiguousInput',
    `${key} may be one row, or a table that pandas wrote column by column. ` +
      'Set spec.source.json.orient to columns if it is such a table, or to records if it is one row.',
  );
}
