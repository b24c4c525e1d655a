import { literal, typeName } from '../sql-text.ts';
import { type DataType, TEXT, UNKNOWN } from '../table/data-type.ts';
import type { FileColumn, TableColumn } from '../table/profile.ts';
import { castsAsWritten, presentValue, SPELLINGS } from '../table/spellings.ts';

export interface Conversion {
  target: TableColumn;
  /** SQL for the file's key. */
  key: string;
}

export function fromText(text: string, column: FileColumn, conversion: Conversion): string {
  const { type } = conversion.target;
  if (type === TEXT) return text;
  const value = presentValue(text);
  if (typeof type !== 'string') return `json_transform(${value}, ${literal(jsonStructure(type))})`;
  const spelling = SPELLINGS.find((each) => each.style === column.style && each.type === column.type);
  const converted = cast(spelling?.castable(value) ?? value, column.type, conversion);
  if (type !== column.type || !castsAsWritten(column.style)) return converted;
  // Most values need no trimming or respelling, which cost more than the cast. DuckDB casts "- " to 0.
  return `coalesce(CASE WHEN NOT suffix(${text}, ' ') THEN TRY_CAST(${text} AS ${type}) END, ${converted})`;
}

export function cast(value: string, from: DataType, { target, key }: Conversion): string {
  const type = typeName(target.type);
  const stopIf = (condition: string, fault: string): string => {
    const parts = [key, literal(`, column "${target.name}": "`), `CAST(${value} AS VARCHAR)`, literal(`" ${fault}`)];
    return `CASE WHEN ${condition} THEN error(concat(${parts.join(', ')})) ELSE TRY_CAST(${value} AS ${type}) END`;
  };
  if (target.declared && from !== UNKNOWN) {
    // A cast to an integer would round a fraction.
    const rounds = /^(INTEGER|BIGINT)$/.test(type) ? ` OR TRY_CAST(${value} AS DOUBLE) % 1 <> 0` : '';
    const fault = `is not of type ${type}. Change spec.source.columnTypes, or add it to spec.source.csv.nullValues.`;
    return stopIf(`${value} IS NOT NULL AND (TRY_CAST(${value} AS ${type}) IS NULL${rounds})`, fault);
  }
  if (type === 'DOUBLE' && /^(U?BIGINT|DECIMAL\(38,0\))$/.test(typeName(from))) {
    const fault = 'would lose digits as the DOUBLE that other files have. Give the type in spec.source.columnTypes.';
    return stopIf(`abs(CAST(${value} AS HUGEINT)) > ${2 ** 53}`, fault);
  }
  return `CAST(${value} AS ${type})`;
}

/** A type as `json_transform` takes it. */
function jsonStructure(type: DataType): string {
  if (typeof type === 'string' || 'map' in type) return JSON.stringify(typeName(type));
  if ('list' in type) return `[${jsonStructure(type.list)}]`;
  return `{${type.struct.map(([name, field]) => `${JSON.stringify(name)}:${jsonStructure(field)}`).join(',')}}`;
}
