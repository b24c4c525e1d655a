import type { ReadOptions } from '../../api/read-options.ts';

const SPARK_PART = /(^|\/)part-[0-9]{5,}-(tid-[0-9]+-)?[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}[^/]*$/;

/** Whether Spark named the file. It writes a header only when asked to. */
export function isSparkPart(key: string): boolean {
  return SPARK_PART.test(key);
}

/** Spark writes no title, units, totals or spacing rows, so a row of its own that looks like one is data. */
export function csvOptionsFor(key: string, { csv }: ReadOptions): NonNullable<ReadOptions['csv']> {
  return { ...(isSparkPart(key) && { skipRows: 0, skipUnitRows: 0, skipFooterRows: 0, keepEmptyRows: true }), ...csv };
}
