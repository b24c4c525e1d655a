import type { Database } from '../../tables/duckdb/database.ts';
import { literal } from '../../tables/duckdb/sql-text.ts';
import type { Workspace } from '../../tables/duckdb/workspace.ts';
import type { Tasks } from '../tasks.ts';
import { descendants, parseSelect, parseSql, type SyntaxNode } from './parse-select.ts';

// These are allow-lists, so that syntax which a later DuckDB adds is wide until someone has thought about it.
const SELECT_FIELDS = ['type', 'select_list', 'from_table', 'where_clause', 'aggregate_handling'];
const TABLE_FIELDS = ['type', 'alias', 'table_name', 'column_name_alias', 'query_location'];
const ROW_WISE_EXPRESSIONS = [
  'BETWEEN',
  'CASE',
  'CAST',
  'COLLATE',
  'COLUMN_REF',
  'COMPARISON',
  'CONJUNCTION',
  'CONSTANT',
  'FUNCTION',
  'LAMBDA',
  'OPERATOR',
  'POSITIONAL_REFERENCE',
  'STAR',
  'TYPE',
];

/** Functions that read the clock or the engine's state, though DuckDB calls them consistent. */
const UNSTABLE_NAMES = /^(current_\w+|age|vector_type)$/;
/** DuckDB parses these as columns. */
const CLOCK_KEYWORDS = /^(current_(date|time|timestamp)|localtime|localtimestamp)$/i;

/** A query is narrow when each row of its result depends on one row of one table, and on nothing else. */
export async function analyze(
  { sql, tables }: Tasks['analyze']['input'],
  workspace: Workspace,
): Promise<{ narrow: boolean }> {
  const database = await workspace.database();
  const select = await parseSelect(database, sql, tables);
  return { narrow: tables.length === 1 && isPlainScan(select) && (await isRowWise(database, select, new Set())) };
}

function isPlainScan(select: SyntaxNode): boolean {
  const hasOnly = (node: SyntaxNode, fields: string[]): boolean =>
    Object.keys(node).every((key) => fields.includes(key));
  return (
    select.type === 'SELECT_NODE' &&
    select.aggregate_handling === 'STANDARD_HANDLING' &&
    hasOnly(select, SELECT_FIELDS) &&
    select.from_table?.type === 'BASE_TABLE' &&
    hasOnly(select.from_table, TABLE_FIELDS)
  );
}

async function isRowWise(database: Database, tree: unknown, checked: Set<string>): Promise<boolean> {
  const names = new Set<string>();
  for (const node of descendants(tree)) {
    if (node.class === undefined) continue;
    if (!ROW_WISE_EXPRESSIONS.includes(node.class)) return false;
    if (UNSTABLE_NAMES.test(node.function_name?.toLowerCase() ?? '')) return false;
    if (node.column_names?.some((name) => CLOCK_KEYWORDS.test(name))) return false;
    if (node.function_name !== undefined) names.add(node.function_name.toLowerCase());
  }
  const unchecked = [...names].filter((name) => name !== 'unnest' && !checked.has(name));
  if (unchecked.length === 0) return true;
  for (const name of unchecked) checked.add(name);

  const overloads = await database.rows<[string, string, string | null, string | null]>(`
    SELECT DISTINCT lower(function_name), function_type, stability, macro_definition FROM duckdb_functions()
    WHERE lower(function_name) IN (${unchecked.map(literal).join(', ')})
      AND function_type NOT IN ('table', 'table_macro', 'pragma')`);
  if (new Set(overloads.map(([name]) => name)).size < unchecked.length) return false;
  const bodies = [];
  for (const [, type, stability, definition] of overloads) {
    if (type === 'scalar' && stability === 'CONSISTENT') continue;
    // A macro is as narrow as its body: nullif is a CASE, but geomean hides an aggregate.
    const body = type === 'macro' ? await parseSql(database, `SELECT ${definition ?? ''}`) : undefined;
    if (!body || body.error) return false;
    bodies.push(body);
  }
  return isRowWise(database, bodies, checked);
}
