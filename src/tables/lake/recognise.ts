export type TableFormat = 'Delta' | 'Iceberg' | 'Hudi';

export interface FoundTable {
  format: TableFormat;
  /** Empty for the source's own folder, or else with a slash at its end. */
  folder: string;
}

/** In order of precedence, since a table may also keep another format's log, which follows its own with a delay. */
const MARKS: [TableFormat, RegExp][] = [
  ['Hudi', /(?<=^|\/)\.hoodie(\/hoodie\.properties|_partition_metadata(\.\w+)?)$/],
  ['Delta', /(?<=^|\/)_delta_log\/\d{20}\.(json|checkpoint\.([\w.-]+\.)?(parquet|json))$/],
  ['Iceberg', /(?<=^|\/)metadata\/(v\d+|v?\d+-[\da-f-]{36})(\.gz|\.gzip)?\.metadata\.json(\.gz)?$/],
  // A manifest list shows a table whose writer names its metadata files in another way.
  ['Iceberg', /(?<=^|\/)metadata\/snap-\d+-[^/]*\.avro$/],
];

/** Globs for the files of a log, from the table's folder. */
export const LOG_GLOBS = {
  Delta: '_delta_log/**',
  Iceberg: 'metadata/{*.metadata.json,*.metadata.json.gz,*.avro,version-hint.text}',
  Hudi: '{.hoodie/hoodie.properties,.hoodie_partition_metadata*}',
} satisfies Record<TableFormat, string>;

/** The tables that these files show, outermost first. */
export function tablesIn(files: readonly { key: string }[]): FoundTable[] {
  const formats = new Map<string, TableFormat>();
  const candidates = files.filter(({ key }) => /_delta_log\/|metadata\/|\.hoodie/.test(key));
  for (const [format, mark] of MARKS) {
    for (const { key } of candidates) {
      const at = key.search(mark);
      if (at >= 0 && !formats.has(key.slice(0, at))) formats.set(key.slice(0, at), format);
    }
  }
  return [...formats.keys()].sort().flatMap((folder) => {
    const format = formats.get(folder);
    return format ? [{ format, folder }] : [];
  });
}

/** Whether a file's arrival or change is what commits a version. A writer puts all else in place before it. */
export function isCommitRecord(key: string): boolean {
  return /(^|\/)(_delta_log\/[^/]+|metadata\/(version-hint\.text|[^/]*\.metadata\.json(\.gz)?)|\.hoodie\/(timeline\/)?[^/]+)$/.test(
    key,
  );
}

export function withArticle(format: TableFormat): string {
  return `${format === 'Iceberg' ? 'an' : 'a'} ${format} table`;
}
