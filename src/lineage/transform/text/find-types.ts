import type { Database } from '../child/database.ts';
import { literal } from '../sql-text.ts';
import { TEXT, UNKNOWN } from '../table/data-type.ts';
import type { FileColumn } from '../table/profile.ts';
import { castsAsWritten, matching, presentValue, type Spelling } from '../table/spellings.ts';

const SAMPLE_ROWS = 256;

export interface TextColumn {
  name: string;
  /** SQL for its text. */
  text: string;
  /** Those that its values may have. */
  spellings: readonly Spelling[];
}

interface Trial extends TextColumn {
  value: string;
  /** Spellings that every value is known to have. */
  proven: Set<Spelling>;
  /** No value has been seen yet. */
  empty: boolean;
}

/**
 * Gives each column the narrowest type that all of its values have. The first rows rule most spellings out, so the
 * usual file is then read once, to prove the best that remain. A value that disproves one rules out others too.
 */
export async function findTypes(database: Database, from: string, columns: TextColumn[]): Promise<FileColumn[]> {
  const trials = columns.map((column): Trial => {
    return { ...column, value: presentValue(column.text), proven: new Set(), empty: true };
  });
  const values = trials.map(({ value }) => value).join(', ');
  const sample = await database.rows<(string | null)[]>(`SELECT ${values} FROM ${from} LIMIT ${SAMPLE_ROWS}`);
  for (const [index, trial] of trials.entries()) {
    const present = sample.flatMap((row) => row[index] ?? []);
    trial.spellings = matching(trial.spellings, present);
    trial.empty = present.length === 0;
  }
  const unseen = trials.filter(({ empty }) => empty);
  if (unseen.length > 0 && sample.length === SAMPLE_ROWS) {
    const [later = []] = await database.rows(
      `SELECT ${unseen.map(({ value }) => `any_value(${value})`).join(', ')} FROM ${from}`,
    );
    for (const [index, trial] of unseen.entries()) trial.empty = later[index] === null;
  }
  while (await proveLeading(database, from, trials));

  const found = [];
  for (const trial of trials) found.push(await verdict(database, from, trial));
  return found;
}

/** SQL's own spelling if it fits, or else the narrowest of each style. */
function leading({ spellings }: Trial): Spelling[] {
  if (spellings[0]?.style === 'plain') return [spellings[0]];
  return spellings.filter(({ style }, index) => spellings.findIndex((other) => other.style === style) === index);
}

function converted(value: string, { castable, type }: Spelling): string {
  return `TRY_CAST(${castable(value)} AS ${type})`;
}

/** False when there was nothing left to prove. */
async function proveLeading(database: Database, from: string, trials: Trial[]): Promise<boolean> {
  const claims = trials.flatMap((trial) =>
    leading(trial).flatMap((spelling) => (trial.proven.has(spelling) ? [] : [{ trial, spelling }])),
  );
  if (claims.length === 0) return false;
  const tests = claims.map(({ trial: { text, value }, spelling }) => {
    const fits = (each: string, cast: string): string =>
      `regexp_full_match(${each}, ${literal(spelling.pattern)}) AND ${cast} IS NOT NULL`;
    // Most values need no trimming or respelling, which cost more than the test.
    const direct = castsAsWritten(spelling.style) ? `TRY_CAST(${text} AS ${spelling.type})` : converted(text, spelling);
    const misfit = `CASE WHEN ${fits(text, direct)} THEN NULL
      WHEN NOT (${fits(value, converted(value, spelling))}) THEN ${value} END`;
    return `any_value(${misfit})`;
  });
  const [misfits = []] = await database.rows<(string | null)[]>(`SELECT ${tests.join(', ')} FROM ${from}`);
  for (const [index, { trial, spelling }] of claims.entries()) {
    const misfit = misfits[index] ?? undefined;
    if (misfit === undefined) trial.proven.add(spelling);
    else trial.spellings = matching(trial.spellings, [misfit]).filter((other) => other !== spelling);
  }
  return true;
}

async function verdict(database: Database, from: string, trial: Trial): Promise<FileColumn> {
  const { name, value } = trial;
  const [first, ...others] = leading(trial);

  if (trial.empty) return { name, type: UNKNOWN };
  if (!first) return { name, type: TEXT };
  const column = { name, type: first.type, style: first.style };
  if (others.length === 0) return column;
  const differs = others.map((other) => `${converted(value, first)} <> ${converted(value, other)}`).join(' OR ');
  const example = (await database.value(`SELECT ${value} FROM ${from} WHERE ${differs} LIMIT 1`)) as string | null;
  const types = [first, ...others].map(({ style, type }): [Spelling['style'], string] => [style, type]);
  return { ...column, doubt: { types, example: example ?? undefined } };
}
