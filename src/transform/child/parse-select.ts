import { Problem } from '../../domain/problem.ts';
import type { Database } from '../../tables/duckdb/database.ts';
import { literal } from '../../tables/duckdb/sql-text.ts';
import { forSparkUser } from './spark-dialect.ts';

/** A node of the tree that DuckDB's `json_serialize_sql` gives. Fields that are null or empty are left out. */
export interface SyntaxNode {
  [field: string]: unknown;
  type?: unknown;
  class?: string;
  function_name?: string;
  column_names?: string[];
  table_name?: string;
  query_location?: number;
  function?: SyntaxNode;
  from_table?: SyntaxNode;
  cte_map?: { map?: { key: string }[] };
}

type Parse =
  | { error: false; statements?: { node: SyntaxNode }[] }
  | { error: true; error_type: string; error_message: string; position?: string };

/** Table functions that make rows from their arguments and nothing else. */
const TABLE_FUNCTIONS = ['range', 'generate_series', 'unnest', 'json_each', 'json_tree', 'repeat', 'repeat_row'];
/** These would put the executor's paths in the result, or plan SQL that has not been checked. */
const REFUSED_FUNCTIONS = ['current_setting', 'json_serialize_plan'];
const ONE_SELECT = 'The query must be one SELECT. A PIVOT is one only when it lists its values with IN.';

export async function parseSql(database: Database, sql: string): Promise<Parse> {
  const tree = await database.value(
    `SELECT json_serialize_sql(${literal(sql)}, skip_null := true, skip_empty := true)`,
  );
  // DuckDB writes a constant such as 1e999 as a bare word, which is not JSON.
  return JSON.parse((tree as string).replaceAll(/"value":-?(Infinity|NaN)\}/g, '"value":0}')) as Parse;
}

/** Refuses anything but one SELECT that reads these tables alone. */
export async function parseSelect(database: Database, sql: string, tables: string[][]): Promise<SyntaxNode> {
  if (sql.includes('\0')) throw invalidQuery(sql, 'The query has a NUL character.', sql.indexOf('\0'));
  const parse = await parseSql(database, sql);
  if (parse.error && parse.error_type === 'parser') {
    // The parser counts code points, where the rest of DuckDB counts bytes.
    const index = parse.position && Array.from(sql).slice(0, Number(parse.position)).join('').length;
    throw invalidQuery(sql, `Parser Error: ${parse.error_message}`, index === '' ? undefined : index);
  }
  const [statement, ...others] = parse.error ? [] : (parse.statements ?? []);
  if (!statement || others.length > 0) throw invalidQuery(sql, ONE_SELECT);

  const nodes = [...descendants(statement.node)];
  const defined = nodes.flatMap((node) => node.cte_map?.map?.map(({ key }) => key) ?? []);
  const known = new Set([...tables.flat(), ...defined].map((name) => name.toLowerCase()));
  for (const node of nodes) {
    const fault = faultOf(node, known);
    if (fault === undefined) continue;
    const choices = tables.flat().map((name) => `"${name}"`);
    const message = `${fault} The query can read only ${choices.join(', ')}.`;
    throw invalidQuery(sql, message, indexOfByte(sql, node.query_location));
  }
  return statement.node;
}

function faultOf(node: SyntaxNode, known: Set<string>): string | undefined {
  if (node.type === 'BASE_TABLE') {
    const name = [node.catalog_name, node.schema_name, node.table_name].filter(Boolean).join('.');
    return known.has(name.toLowerCase()) ? undefined : `There is no table "${name}".`;
  }
  if (node.type === 'SHOW_REF' && !node.query) return 'SHOW is not available.';
  const isTable = node.type === 'TABLE_FUNCTION';
  const name = (isTable ? node.function : node)?.function_name?.toLowerCase() ?? '';
  const refused = isTable ? !TABLE_FUNCTIONS.includes(name) : REFUSED_FUNCTIONS.includes(name);
  return refused ? `${name}() is not available.` : undefined;
}

export function* descendants(value: unknown): Generator<SyntaxNode> {
  const pending = [value];
  for (const next of pending) {
    if (typeof next !== 'object' || next === null) continue;
    if (!Array.isArray(next)) yield next as SyntaxNode;
    for (const child of Object.values(next)) pending.push(child);
  }
}

export function indexOfByte(sql: string, byteOffset: number | undefined): number | undefined {
  const bytes = Buffer.from(sql);
  return byteOffset === undefined || byteOffset > bytes.length
    ? undefined
    : bytes.toString('utf8', 0, byteOffset).length;
}

export function invalidQuery(sql: string, cause: string, at?: number): Problem {
  const { message, index } = forSparkUser(sql, { message: cause.replaceAll(/\s*\n\s*/g, ' ').trim(), index: at });
  const lines = sql.slice(0, index).split('\n');
  const where =
    index === undefined ? '' : `, line ${lines.length}, column ${Array.from(lines.at(-1) ?? '').length + 1}`;
  return Problem.stalled('InvalidQuery', `spec.transform.sql${where}: ${message}`);
}
