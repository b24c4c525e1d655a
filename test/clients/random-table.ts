import fc from 'fast-check';

/** Dates and times are in ISO 8601. */
export type Value = string | number | boolean | null;

export interface Column {
  name: string;
  /** As Spark calls it. */
  type: 'string' | 'long' | 'double' | 'boolean' | 'date' | 'timestamp';
  values: Value[];
}

export type Table = Column[];

const NAMES = ['id', 'name', 'Home port', 'size', 'note', 'a,b', 'prix €', 'when', 'total', 'x;y'];
/** What delimits, quotes, escapes or means something to a reader that guesses. */
const PIECES = [
  ...'",;\t|\\\n #\''.split(''),
  '\\"',
  '""',
  ', ',
  'Oslo',
  'Zoë',
  '東京',
  'x',
  '27',
  'NA',
  'Total',
  'name',
];
const CODES = ['00501', '20-11-45', '30-09-77', '10.11.12', '+4930123', '1.2.10'];

/** Text that reads as a number or as NULL could not come back as text from any CSV. */
const text = fc
  .array(fc.constantFrom(...PIECES), { minLength: 1, maxLength: 4 })
  .map((pieces) => pieces.join(''))
  .map((joined) => (/^[\s0-9,']*$|^\s*NA\s*$/.test(joined) ? `${joined}x` : joined));
const instant = fc.date({ min: new Date('1900-01-01'), max: new Date('2100-01-01'), noInvalidDate: true });

const KINDS: [Column['type'], fc.Arbitrary<Value>][] = [
  ['string', text],
  ['string', fc.oneof(text, fc.constantFrom('Oslo', 'Lima', 'Cork'))],
  ['string', fc.constantFrom(...CODES)],
  ['long', fc.oneof(fc.integer({ min: -3, max: 2100 }), fc.integer({ min: -(2 ** 45), max: 2 ** 45 }))],
  // pandas keeps ten decimal places in JSON.
  [
    'double',
    fc.oneof(
      fc.integer().map((n) => n / 8),
      fc.integer({ min: 0, max: 9999 }).map((n) => n / 1000),
    ),
  ],
  ['boolean', fc.boolean()],
  ['date', instant.map((date) => date.toISOString().slice(0, 10))],
  // pandas writes a column of midnights as dates.
  ['timestamp', instant.map((date) => `${date.toISOString().slice(0, 22)}1`)],
];

function valuesOf(rows: number): fc.Arbitrary<Omit<Column, 'name'>> {
  return fc.tuple(fc.constantFrom(...KINDS), fc.boolean()).chain(([[type, value], hasNulls]) =>
    fc
      .array(hasNulls ? fc.option(value, { freq: 3 }) : value, { minLength: rows, maxLength: rows })
      .filter((values) => values.some((each) => each !== null))
      .map((values) => ({ type, values })),
  );
}

/** Small, since few rows leave a reader the least evidence. Rows of NULLs at the end are a spreadsheet's padding. */
export const randomTable: fc.Arbitrary<Table> = fc
  .tuple(fc.shuffledSubarray(NAMES, { minLength: 1, maxLength: 5 }), fc.integer({ min: 1, max: 9 }))
  .chain(([names, rows]) => fc.tuple(...names.map((name) => valuesOf(rows).map((column) => ({ name, ...column })))))
  .filter((table) => table.length === 1 || table.some(({ values }) => values.at(-1) !== null));
