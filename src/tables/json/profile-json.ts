import type { ReadOptions } from '../../api/read-options.ts';
import { Problem } from '../../domain/problem.ts';
import { columnId } from '../duckdb/sql-text.ts';
import type { Workspace } from '../duckdb/workspace.ts';
import type { LocalFile } from '../local-file.ts';
import { type DataType, structOf, TEXT, UNKNOWN, widen } from '../schema/data-type.ts';
import { distinctNames, type JsonShape } from '../schema/profile.ts';
import { isDateSpelling, type Spelling, SPELLINGS } from '../schema/spellings.ts';
import { allowedSpellings, byConvention } from '../text/conventions.ts';
import { storageOf } from '../text/encoding.ts';
import { findTypes } from '../text/find-types.ts';
import { readText } from '../text/text-file.ts';
import { jsonScan, readableJson, recordScan } from './json-scan.ts';
import { keepLongNumbers, LONG_NUMBER } from './long-numbers.ts';
import { isByColumn } from './orientation.ts';
import { needsPieces } from './pieces.ts';

const MAX_COLUMNS = 10_000;
/** A whole number that a BIGINT may not hold. */
const HUGE_NUMBER = '[:,\\[]\\s*-?(9[2-9][0-9]{17}|[0-9]{20,})\\s*[,}\\]]';

/** What DuckDB's `json_structure` gives. */
type Structure = string | Structure[] | { [key: string]: Structure };

/** The structure of some records, and whether one of them has a huge number, or a long one. */
type ColumnInFile = [structure: string, huge: boolean | null, long: boolean];

export async function profileJson(file: LocalFile, options: ReadOptions, workspace: Workspace): Promise<JsonShape> {
  const storage = await storageOf(file, options.encoding);
  const inPieces = (await needsPieces(readText(file, storage))) || undefined;
  const names = [await readableJson(file, { ...storage, inPieces }, workspace)];
  const database = await workspace.database();
  const byColumn = await isByColumn(database, recordScan(names, { ...storage, inPieces }), file.key, options);
  const layout = { ...storage, inPieces, byColumn: byColumn || undefined };
  const structures = await database.rows<ColumnInFile>(`
    SELECT structure, bool_or(CASE WHEN long THEN regexp_matches(json, '${HUGE_NUMBER}') END), bool_or(long) FROM (
      SELECT json, json_structure(json) AS structure, regexp_matches(json, '${LONG_NUMBER}') AS long, row_number() OVER () AS n
      FROM ${recordScan(names, layout)})
    GROUP BY structure ORDER BY min(n)`);

  const fields = [...fieldsOf(file.key, structures)];
  const columnNames = distinctNames(fields.map(([key]) => key));
  const columns = fields.map(([key, type], at) => {
    const name = columnNames[at] ?? key;
    return { name, key: name === key ? undefined : key, type };
  });
  const shape: JsonShape = { format: 'json', ...layout, columns };
  if (columns.length === 0) return shape;

  const texts = columns.map(({ name, type }, at) => ({
    name,
    text: columnId(at),
    spellings: spellingsOf(name, type, options),
  }));
  const found = byConvention(await findTypes(database, jsonScan(names, shape), texts));
  shape.columns = columns.map((column, at) => (found[at]?.style ? { ...column, ...found[at] } : column));
  if (structures.some(([, , long]) => long)) {
    shape.columns = await keepLongNumbers(database, jsonScan(names, shape), shape.columns);
  }
  return shape;
}

/** A string may be a date, but "12" stays a string. A whole number may be too large for its usual type. */
function spellingsOf(name: string, type: DataType, options: ReadOptions): Spelling[] {
  if (type === TEXT) return allowedSpellings(name, options).filter(isDateSpelling);
  return type === 'BIGINT' || type === 'DOUBLE' ? SPELLINGS.filter(({ style }) => style === 'plain') : [];
}

function fieldsOf(key: string, structures: ColumnInFile[]): Map<string, DataType> {
  const fields = new Map<string, DataType>();
  for (const [text, huge] of structures) {
    const record = JSON.parse(text) as Structure;
    if (record === 'JSON') continue;
    if (typeof record === 'string' || Array.isArray(record)) throw notRecords(key, 'a value that is not an object');
    for (const [name, structure] of Object.entries(record)) {
      // As a column, a huge number is judged by its digits. Inside one, it is kept as text.
      const type = typeOf(structure, huge === true && typeof structure !== 'string', false);
      fields.set(name, widen(fields.get(name) ?? UNKNOWN, type, true) ?? TEXT);
    }
    if (fields.size > MAX_COLUMNS) throw notRecords(key, `more than ${MAX_COLUMNS} different keys`);
  }
  return fields;
}

function typeOf(structure: Structure, huge: boolean, inList: boolean): DataType {
  if (Array.isArray(structure)) {
    const [element = UNKNOWN] = structure;
    return { list: typeOf(element, huge, true) };
  }
  if (typeof structure !== 'string') {
    const fields = Object.entries(structure).map(([name, field]): [string, DataType] => [
      name,
      typeOf(field, huge, inList),
    ]);
    return structOf(fields, true) ?? TEXT;
  }
  // "JSON" means an empty object, but anywhere inside an array it also means values of mixed kinds.
  if (structure === 'JSON') return inList ? TEXT : { struct: [] };
  if (huge && /^(U?BIGINT|HUGEINT|DOUBLE)$/.test(structure)) return TEXT;
  // HUGEINT is what DuckDB makes of an array with numbers of both signs.
  return structure === 'UBIGINT' || structure === 'HUGEINT' ? 'BIGINT' : structure;
}

function notRecords(key: string, fault: string): Problem {
  return Problem.stalled(
    'UnreadableInput',
    `${key} has ${fault}. A table in JSON is an array of objects, or one object after another, each a row.`,
  );
}
