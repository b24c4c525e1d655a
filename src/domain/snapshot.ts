import { createHash } from 'node:crypto';
import type { ProblemReport } from '../api/catalog.ts';
import type { SourceTable } from '../api/persisted-dataset.ts';
import type { SnapshotHeader } from '../api/report.ts';
import { digest } from './digest.ts';
import type { ByteRange } from './range.ts';
import type { SourceFile } from './source-file.ts';

/** By column, as text that DuckDB casts to the column's type. */
export type PartitionValues = Record<string, string | null>;

/** A source file, with what was learnt by fetching it. */
export interface Input extends SourceFile {
  /** Pins a file that has no version. */
  sha256?: string | undefined;
  /** How a transform reads it. */
  profile?: string | undefined;
  /** Present when a transform reads it as a live file of a Delta or Iceberg table. */
  partitionValues?: PartitionValues | undefined;
}

export interface SnapshotFile {
  key: string;
  size: number;
  etag: string;
  modifiedMs: number;
  storageClass?: string | undefined;
  /** The file itself, or the one file that a narrow query made it from. */
  input?: Input;
  /** Present when a query made it. */
  result?: { recipeId: string; sha256: string; rows: number };
  /** It is in a table's folder, but the table's version does not use it. */
  unused?: boolean;
  /** Of a written file: its partitions in order, which were named as they were uploaded. Copies of a file share them. */
  partitions?: [id: string, size: number][];
  /** These three are as the file's writer gave or got them. */
  entityTag?: string | undefined;
  contentType?: string | undefined;
  metadata?: Readonly<Record<string, string>> | undefined;
}

export interface SnapshotTable {
  /** Absent for the one table of a source that is not other datasets. */
  parent?: string | undefined;
  names: string[];
  profile: string;
}

export interface SnapshotContent {
  /** In the order of `compareKeys`. */
  files: SnapshotFile[];
  /** `inputs` is for a wide query. Those of a narrow one are with their results. */
  query?: { sql: string; tables: SnapshotTable[]; inputs: Input[]; successMarkers?: string[] };
  sourceTable?: SourceTable;
  /** Why the files hold a table that cannot be read as rows. */
  tableProblem?: ProblemReport;
}

export interface Partition {
  /** Names these bytes of this dataset for ever, so copies cannot disagree. */
  readonly id: string;
  /** The dataset's UID. */
  readonly dataset: string;
  readonly index: number;
  /** The first file that has it, if written files share it. */
  readonly file: SnapshotFile;
  /** Its offset in the file. */
  readonly start: number;
  readonly size: number;
}

export function contentId(lineageId: string, { files }: SnapshotContent): string {
  const hash = createHash('sha256').update(lineageId);
  for (const { key, etag, result, storageClass = '' } of files)
    hash.update(`\0${key}\0${etag}${result?.recipeId ?? ''}${storageClass}`);
  return hash.digest('hex').slice(0, 32);
}

export function inputsOf({ files, query }: SnapshotContent): Input[] {
  return [...files.flatMap(({ input }) => input ?? []), ...(query?.inputs ?? [])];
}

export function countPartitions({ files }: SnapshotContent, partitionBytes: number): number {
  return files.reduce((count, { size }) => count + Math.ceil(size / partitionBytes), 0);
}

/** Whether holdings of the one describe the partitions of the other. */
export function sameLayout(a: SnapshotHeader | undefined, b: SnapshotHeader | undefined): boolean {
  return a !== undefined && a.id === b?.id && a.partitionBytes === b.partitionBytes;
}

type Span = ByteRange & { partition: Partition };

/** `offset` is where the partition lies in the file that the range is of. */
function spanOf(partition: Partition, offset: number, range: ByteRange): Span {
  return { partition, start: Math.max(0, range.start - offset), end: Math.min(partition.size, range.end - offset) };
}

function* cut(dataset: string, file: SnapshotFile, partitionBytes: number): Generator<[id: string, size: number]> {
  for (let start = 0; start < file.size; start += partitionBytes) {
    const size = Math.min(partitionBytes, file.size - start);
    yield [digest(dataset, file.key, file.etag, start, size), size];
  }
}

/** A pinned listing, cut into partitions. Only its header changes, when the source is listed and found the same. */
export class Snapshot {
  readonly partitions: Partition[] = [];
  readonly #byId = new Map<string, Partition>();
  readonly #fileIndexes = new Map<string, number>();
  readonly #firstPartitions: Uint32Array;

  constructor(
    dataset: string,
    public header: SnapshotHeader,
    readonly content: SnapshotContent,
  ) {
    this.#firstPartitions = new Uint32Array(content.files.length + 1);
    content.files.forEach((file, fileIndex) => {
      this.#fileIndexes.set(file.key, fileIndex);
      let start = 0;
      for (const [id, size] of file.partitions ?? cut(dataset, file, header.partitionBytes)) {
        const partition = { id, dataset, index: this.partitions.length, file, start, size };
        if (!this.#byId.has(id)) this.#byId.set(id, partition);
        if (this.#byId.get(id) === partition) this.partitions.push(partition);
        start += size;
      }
      this.#firstPartitions[fileIndex + 1] = this.partitions.length;
    });
  }

  file(key: string): SnapshotFile | undefined {
    return this.content.files[this.#fileIndexes.get(key) ?? -1];
  }

  partition(id: string): Partition | undefined {
    return this.#byId.get(id);
  }

  /** The partitions that a range of a file touches, each with its part of the range, counted from its own start. */
  spans(key: string, range: ByteRange): Span[] {
    const fileIndex = this.#fileIndexes.get(key) ?? -1;
    const [first, written] = [this.#firstPartitions[fileIndex], this.content.files[fileIndex]?.partitions];
    if (first === undefined || range.start >= range.end) return [];
    if (written) return this.#writtenSpans(written, range);
    const { partitionBytes } = this.header;
    return this.partitions
      .slice(first + Math.floor(range.start / partitionBytes), first + Math.ceil(range.end / partitionBytes))
      .map((partition) => spanOf(partition, partition.start, range));
  }

  #writtenSpans(written: NonNullable<SnapshotFile['partitions']>, range: ByteRange): Span[] {
    const spans: Span[] = [];
    let start = 0;
    for (const [id, size] of written) {
      if (start >= range.end) break;
      const partition = start + size > range.start ? this.#byId.get(id) : undefined;
      if (partition) spans.push(spanOf(partition, start, range));
      start += size;
    }
    return spans;
  }
}
