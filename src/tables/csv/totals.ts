import { Problem } from '../../domain/problem.ts';
import type { Database } from '../duckdb/database.ts';
import { columnId, literal } from '../duckdb/sql-text.ts';
import type { FileColumn } from '../schema/profile.ts';
import { spellingOf } from '../schema/spellings.ts';

const WORDS =
  '(grand |sub-?)?totals?|sum|summe|gesamt(summe)?|totaal|totale|totalt|suma|summa|razem|итого|всего|合計|合计';
/** A label is in one of the first columns, and a few sums are proof enough. */
const COLUMNS_SEEN = 6;

interface Sum {
  total: number;
  last: number | null;
  /** The values that are not zero, the last among them. */
  terms: number;
}

/** A row of totals would count everything twice. It is known by its label, or by adding up the rows above it. */
export async function refuseTotals(
  database: Database,
  from: string,
  key: string,
  columns: FileColumn[],
): Promise<void> {
  if (columns.length < 2) return;
  const cells = columns.slice(0, COLUMNS_SEEN).map((_, index) => `nullif(${columnId(index)}, '')`);
  const numbers = numbersOf(columns).map((value, index) => ({ value, id: `n${index}` }));
  const hasNumber = numbers.map(({ id }) => `${id} IS NOT NULL`).join(' OR ') || 'true';
  const sums = numbers.map(
    ({ id }) => `{total: sum(${id}), last: last(${id}) FILTER (counts), terms: count_if(${id} <> 0)::INTEGER}`,
  );
  // Notes below the totals have no numbers, so the last row that counts is the last that has one.
  const [[label, isLabelled, labelled, rowsBelow, lacksFirst, found] = []] = await database.rows(`
    SELECT last(label) FILTER (counts), last(is_total) FILTER (counts), histogram(label) FILTER (is_total),
      count(*) - max(n) FILTER (counts), last(no_first) FILTER (counts) AND count_if(no_first AND counts) = 1, [${sums.join(', ')}]
    FROM (SELECT *, ${hasNumber} AS counts, regexp_full_match(label, ${literal(`(?i) *(${WORDS}):? *`)}) AS is_total FROM (
      SELECT row_number() OVER () AS n, coalesce(${cells.join(', ')}) AS label, ${cells[0] ?? ''} IS NULL AS no_first
        ${numbers.map(({ value, id }) => `, ${value} AS ${id}`).join('')} FROM ${from}))`);

  const text = typeof label === 'string' ? label.trim() : '';
  // A label that other rows have too is a category.
  const isUnique = ((labelled ?? []) as { key: string; value: string }[]).some(
    (each) => each.key === label && Number(each.value) === 1,
  );
  const filled = (found as unknown as Sum[]).filter(({ last }) => last !== null);
  const adding = filled.filter(addsUp);
  const isHinted = lacksFirst === true || new RegExp(`(^|\\s)(${WORDS}|all|overall)(?!\\p{L})`, 'iu').test(text);
  // Small numbers add up by chance, as 1, 2 and 3 do.
  const isProven =
    adding.length === filled.length &&
    columns[0]?.style === undefined &&
    adding.some(({ last, terms }) => terms > 3 || Math.abs(last ?? 0) >= 100);
  const says = isLabelled === true && isUnique;
  if (!says && !(adding.length > 0 && (isHinted || isProven))) return;

  const rows = Number(rowsBelow) + 1;
  const row = rows === 1 ? 'the last row' : `row ${rows} from the end`;
  const where = lacksFirst === true ? key : `${key}, column "${columns[0]?.name ?? ''}"`;
  throw Problem.stalled(
    'AmbiguousInput',
    `${where}: ${row} ${says ? `says "${text}", and may sum up the others` : 'holds the sum of the rows above it'}. ` +
      `Set spec.source.csv.skipFooterRows to ${rows} to leave it out, or to 0 to keep it.`,
  );
}

/** SQL for the first few columns of numbers. The very first is left for a label or a row's number. */
function numbersOf(columns: FileColumn[]): string[] {
  const numbers = columns.flatMap((column, index) => {
    const spelling =
      index > 0 && (column.type === 'BIGINT' || column.type === 'DOUBLE') ? spellingOf(column) : undefined;
    if (!spelling) return [];
    const [asWritten, respelt] = [columnId(index), spelling.castable(columnId(index))].map(
      (text) => `TRY_CAST(${text} AS DOUBLE)`,
    );
    return column.style === ',' ? (respelt ?? []) : `coalesce(${asWritten ?? ''}, ${respelt ?? ''})`;
  });
  return numbers.slice(0, COLUMNS_SEEN);
}

function addsUp({ total, last, terms }: Sum): boolean {
  return last !== null && last !== 0 && terms > 2 && Math.abs(total - 2 * last) <= Math.abs(last) * 1e-9;
}
