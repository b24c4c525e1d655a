import { type DataType, TEXT } from '../schema/data-type.ts';
import { typeName } from './sql-text.ts';

/** An offset or a zone's name after the time of day. */
const ZONED = ':[0-9]{2}([.][0-9]+)? *([A-Za-z]|[-+][0-9])';
/** DuckDB takes 25-03-01 for a day in the year 25. */
const FULL_YEAR = '^([0-9]{4}|-?infinity)';

/** SQL for a value as a declared type, and NULL where a plain cast would fail, round it or drop a part of it. */
export function exactCast(value: string, from: DataType, type: string): string {
  const cast = `TRY_CAST(${value} AS ${type})`;
  const text = `CAST(${value} AS VARCHAR)`;
  const source = typeName(from);
  if (source === type || source === 'BOOLEAN') return cast;
  if (/^(DATE|TIMESTAMP)/.test(type)) return exactTime(text, type);
  if (type === 'BOOLEAN')
    return source === TEXT ? cast : `CASE WHEN TRY_CAST(${value} AS DOUBLE) IN (0, 1) THEN ${cast} END`;
  if (type !== 'DOUBLE')
    return `CASE WHEN ${digitsOf(text)} = ${digitsOf(`CAST(${cast} AS VARCHAR)`)} THEN ${cast} END`;
  // A double is near to any fraction, as whoever declares one knows. A whole number, such as an id, must stay itself.
  return `CASE WHEN abs(${cast}) < ${2 ** 53} THEN ${cast}
    WHEN regexp_full_match(${text}, '[-+]?[0-9]+') THEN CASE WHEN TRY_CAST(${cast} AS HUGEINT) = TRY_CAST(${text} AS HUGEINT) THEN ${cast} END
    WHEN isfinite(${cast}) OR NOT regexp_matches(${text}, '[0-9]') THEN ${cast} END`;
}

/** The digits that matter, which are the same for 1.50, 15e-1 and +01.5. */
function digitsOf(text: string): string {
  return `trim(regexp_replace(${text}, '[eE].*|[-+.]', '', 'g'), '0')`;
}

/** A time with an offset becomes the same instant in UTC. */
function exactTime(text: string, type: string): string {
  // A cast to TIMESTAMPTZ would give a time without a zone the one that an earlier row named.
  const inUtc = `CASE WHEN NOT regexp_matches(${text}, '${FULL_YEAR}') THEN NULL
    WHEN regexp_matches(${text}, '${ZONED}') THEN CAST(TRY_CAST(${text} AS TIMESTAMPTZ) AS TIMESTAMP)
    ELSE TRY_CAST(${text} AS TIMESTAMP) END`;
  const cast = `CAST(${inUtc} AS ${type})`;
  return type === 'DATE' ? `CASE WHEN ${cast} = ${inUtc} THEN ${cast} END` : cast;
}
