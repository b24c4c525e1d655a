import { z } from 'zod';

const count = (what: string): z.ZodOptional<z.ZodInt> => z.int().optional().describe(what);

const groupSchema = z.object({
  files: z.int().describe('The number of files that were read in this way.'),
  example: z.string().describe("The first one's key."),
  format: z.string().describe('`csv` or `json`.'),
  encoding: z.string().describe('Their encoding.'),
  compression: z.string().optional().describe('`gzip` or `zstd`.'),
  orient: z.string().optional().describe('In JSON, `records` or `columns`.'),
  delimiter: z.string().optional().describe('What separates fields.'),
  quote: z.string().optional().describe('What encloses a field. Empty when quotes are part of the values.'),
  escape: z.string().optional().describe('What precedes a quote inside a field.'),
  headerLine: count('The line that names the columns, counted from 1. Absent when none does.'),
  leftOut: z
    .object({
      titleLines: count('Lines above the table.'),
      unitRows: count('Rows just below the header.'),
      blankRows: count('Empty lines, and rows of empty fields.'),
      repeatedHeaders: count('Rows that repeat the header.'),
      footerRows: count('Rows at the end.'),
    })
    .optional()
    .describe('What did not become a row, summed over the files.'),
});
export type ReadingGroup = z.infer<typeof groupSchema>;

export const readingSchema = z.object({
  groups: z.array(groupSchema).describe('Files that were read alike: the 8 largest groups.'),
  otherFiles: count('The number of files in smaller groups.'),
});
/** How CSV and JSON files were read as a table. */
export type Reading = z.infer<typeof readingSchema>;
