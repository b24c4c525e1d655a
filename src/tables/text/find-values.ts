import type { Database } from '../duckdb/database.ts';

/** What a search calls the text of the cell that it looks at. */
export const CELL = 'cell';
/** DuckDB holds 2,048 rows of the stacked cells at a time. */
const SEARCHES_AT_ONCE = 1000;

export interface Search {
  /** SQL for a column's text. */
  text: string;
  /** SQL on `CELL` that is NULL unless the cell is one that is sought. */
  finding: string;
}

/**
 * For each search, its first finding, in one pass. The cells of a row are stacked into one column, so that DuckDB
 * plans and compiles each kind of search once. Doing so for each of a thousand columns takes it a minute.
 */
export async function findValues(
  database: Database,
  from: string,
  searches: Search[],
): Promise<(string | undefined)[]> {
  if (searches.length === 0) return [];
  if (searches.length > SEARCHES_AT_ONCE) {
    const first = await findValues(database, from, searches.slice(0, SEARCHES_AT_ONCE));
    return [...first, ...(await findValues(database, from, searches.slice(SEARCHES_AT_ONCE)))];
  }
  const kinds = [...new Set(searches.map(({ finding }) => finding))];
  const stacked = (values: (string | number)[]): string => `unnest([${values.join(', ')}])`;
  const found = await database.rows<[number, string]>(`
    SELECT search, first(finding) FROM (
      SELECT search, CASE kind ${kinds.map((finding, kind) => `WHEN ${kind} THEN ${finding}`).join(' ')} END AS finding FROM (
        SELECT ${stacked(searches.map(({ text }) => text))} AS ${CELL}, ${stacked([...searches.keys()])} AS search,
          ${stacked(searches.map(({ finding }) => kinds.indexOf(finding)))} AS kind
        FROM ${from}))
    WHERE finding IS NOT NULL GROUP BY search`);
  const bySearch = new Map(found);
  return searches.map((_, index) => bySearch.get(index));
}
