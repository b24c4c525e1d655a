const POINTER = "Queries are in DuckDB's dialect of SQL, and docs/from-spark.md says how it differs from Spark's.";

/** Functions of Spark's that DuckDB lacks, each with the one that does its job. The arguments may differ. */
export const COUNTERPARTS: Readonly<Record<string, string>> = {
  add_months: 'date_add',
  approx_percentile: 'approx_quantile',
  array_join: 'array_to_string',
  array_max: 'list_max',
  array_min: 'list_min',
  array_size: 'len',
  arrays_overlap: 'list_has_any',
  arrays_zip: 'list_zip',
  bround: 'round_even',
  collect_list: 'list',
  collect_set: 'list',
  date_format: 'strftime',
  dateadd: 'date_add',
  endswith: 'ends_with',
  explode: 'unnest',
  from_unixtime: 'to_timestamp',
  from_utc_timestamp: 'timezone',
  get_json_object: 'json_extract_string',
  locate: 'instr',
  named_struct: 'struct_pack',
  nvl: 'coalesce',
  percentile: 'quantile_cont',
  percentile_approx: 'approx_quantile',
  rand: 'random',
  regexp_like: 'regexp_matches',
  sequence: 'generate_series',
  sha2: 'sha256',
  size: 'len',
  slice: 'list_slice',
  sort_array: 'list_sort',
  startswith: 'starts_with',
  struct: 'struct_pack',
  to_date: 'strptime',
  to_utc_timestamp: 'timezone',
  transform: 'list_transform',
  unbase64: 'from_base64',
  unix_timestamp: 'epoch',
  variant_get: 'variant_extract',
};

/** Spark's syntax that DuckDB's parser stops at, each with what to write. */
const SYNTAX: [RegExp, string][] = [
  [/\blateral\s+view\b/i, 'For LATERAL VIEW explode(), write unnest().'],
  [/\b(rlike|regexp)\s/i, 'For RLIKE, write regexp_matches().'],
  [/\barray\s*\((?!\s*(select|from|with)\b)/i, 'For array(1, 2), write [1, 2].'],
  [/<=>/, 'For <=>, write IS NOT DISTINCT FROM.'],
];

const QUOTED_OR_COMMENT = /\be'(?:[^'\\]|\\.)*'|'[^']*'|"[^"]*"|\$(\w*)\$.*?\$\1\$|--[^\n]*|\/\*.*?\*\//gis;
const MISSING_FUNCTION = /Function with name (\w+) does not exist|^(\w+)\(\) is not available/;
const MAY_BE_DIALECT = /^Parser Error|^Catalog Error: (\w+ Function|Type) with|No function matches/;

export interface Fault {
  message: string;
  /** Where in the query's text. */
  index?: number | undefined;
}

/** Words a fault in a query for someone who may have written it for Spark. */
export function forSparkUser(sql: string, { message, index }: Fault): Fault {
  const code = sql.replaceAll(QUOTED_OR_COMMENT, (text) => ' '.repeat(text.length));
  // DuckDB takes a backtick for an operator, so its own message is of no help.
  if (code.includes('`')) {
    return { message: `Quote a name with double quotes, not backticks. ${POINTER}`, index: code.indexOf('`') };
  }
  const [, lacking, refused] = MISSING_FUNCTION.exec(message) ?? [];
  const name = (lacking ?? refused ?? '').toLowerCase();
  if (Object.hasOwn(COUNTERPARTS, name)) {
    return {
      message: `There is no function ${name}(). The nearest is ${COUNTERPARTS[name] ?? ''}(). ${POINTER}`,
      index,
    };
  }
  if (!MAY_BE_DIALECT.test(message)) return { message, index };
  const advice = SYNTAX.filter(([spelling]) => spelling.test(code)).map(([, text]) => text);
  return { message: [/[.?!]$/.test(message) ? message : `${message}.`, ...advice, POINTER].join(' '), index };
}
