import { z } from 'zod';

const COLUMN_TYPE =
  /^(VARCHAR|BOOLEAN|INTEGER|BIGINT|DOUBLE|DATE|TIMESTAMP|TIMESTAMPTZ|DECIMAL\([0-9]{1,2}, ?[0-9]{1,2}\))$/;

const rowCount = z.int().min(0).max(10_000);

const csvSchema = z.strictObject({
  delimiter: z.string().min(1).max(4).optional().describe('What separates fields. Found from the file unless given.'),
  quote: z.string().max(1).optional().describe('What encloses a field: `"` unless given. Empty turns quoting off.'),
  escape: z
    .string()
    .min(1)
    .max(1)
    .optional()
    .describe("What precedes a quote inside a field: a quote, or Spark's backslash. Found from the file unless given."),
  header: z
    .boolean()
    .optional()
    .describe('Whether the first row names the columns. Without one they are `column0`, `column1` and so on.'),
  skipRows: rowCount.optional().describe('The number of lines above the header. Found from the file unless given.'),
  skipUnitRows: rowCount.optional().describe('The number of rows to leave out just below the header, such as units.'),
  skipFooterRows: rowCount.optional().describe('The number of rows to leave out at the end, such as totals and notes.'),
  padShortRows: z.boolean().optional().describe('Fills a row that has too few fields with NULL, instead of stopping.'),
  keepEmptyRows: z
    .boolean()
    .optional()
    .describe('Whether a row of empty fields, such as `,,`, is a row of NULLs or is left out.'),
  decimalSeparator: z.enum(['.', ',']).optional().describe('Settles numbers such as `1,234` and `1.234`.'),
  nullValues: z
    .array(z.string().max(64))
    .max(32)
    .optional()
    .describe('Values that mean NULL in every column. An empty field always does.'),
});

const jsonSchema = z.strictObject({
  orient: z
    .enum(['records', 'columns'])
    .optional()
    .describe(
      "`records`: each object is a row. `columns`: one object holds the columns, as pandas's `to_json` writes.",
    ),
});

/**
 * The fields of `spec.source` that say how a transform reads the files as a table. They are part of a lineage's
 * digest, so a new one must have no default: it would orphan every checkpoint.
 */
export const readOptionFields = {
  format: z
    .enum(['auto', 'csv', 'json', 'parquet'])
    .default('auto')
    .describe("How a transform reads the files. `auto` goes by each file's extension."),
  encoding: z
    .string()
    .min(1)
    .max(32)
    .optional()
    .describe('The encoding of CSV and JSON files that are not Unicode, such as `windows-1250`.'),
  dateOrder: z.enum(['DMY', 'MDY', 'YMD']).optional().describe('Settles dates such as `01/02/2025`.'),
  columnTypes: z
    .record(
      z.string(),
      z
        .string()
        .max(16)
        .regex(
          COLUMN_TYPE,
          'must be VARCHAR, BOOLEAN, INTEGER, BIGINT, DOUBLE, DATE, TIMESTAMP, TIMESTAMPTZ or DECIMAL(p,s)',
        ),
    )
    .optional()
    .describe('Types by column name, in place of those found from the files. `VARCHAR` keeps text as it is written.'),
  csv: csvSchema.optional().describe('How CSV and TSV files are laid out, where the files leave doubt.'),
  json: jsonSchema.optional().describe('How JSON files are laid out, where the files leave doubt.'),
};

export const readOptionsSchema = z.object(readOptionFields);
export type ReadOptions = z.infer<typeof readOptionsSchema>;
