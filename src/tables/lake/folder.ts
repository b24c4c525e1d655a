import { formatBytes } from '../../api/units.ts';
import type { ByteRange } from '../../domain/range.ts';
import { Incomplete, Unsupported } from './faults.ts';

/** The most of a log that is held in one piece: a metadata file, a manifest, a line of a commit or a column chunk. */
export const MAX_PIECE_BYTES = 64 * 2 ** 20;
const READS_AHEAD = 4;

export interface ListedFile {
  /** Its path from the table's folder. */
  key: string;
  size?: number | undefined;
  version?: string | undefined;
  modifiedMs: number;
}

/** All that a reader of logs needs of a source, besides its listing. */
export interface FileAccess<File extends ListedFile> {
  /** Bytes of the version that was listed. It throws `SnapshotOutdated` when that has changed or gone. */
  read(file: File, range: ByteRange): AsyncIterable<Buffer>;
  /** The folder's URL or absolute path, where it is known. Delta's log may name files by it. */
  address?: string | undefined;
}

/** One listing of a table's folder. Asking for a file that it lacks throws `Incomplete`. */
export class Folder<File extends ListedFile = ListedFile> {
  readonly #byKey: Map<string, File>;

  constructor(
    files: File[],
    private readonly access: FileAccess<File>,
  ) {
    this.#byKey = new Map(files.map((file) => [file.key, file]));
  }

  get address(): string | undefined {
    return this.access.address;
  }

  under(prefix: string): ListedFile[] {
    return [...this.#byKey.values().filter(({ key }) => key.startsWith(prefix))];
  }

  has(key: string): boolean {
    return this.#byKey.has(key);
  }

  sizeOf(key: string): number {
    return this.#file(key).size ?? 0;
  }

  async *chunks(key: string, range: ByteRange = { start: 0, end: this.sizeOf(key) }): AsyncGenerator<Buffer> {
    if (range.start < range.end) yield* this.access.read(this.#file(key), range);
  }

  async bytes(key: string, range: ByteRange = { start: 0, end: this.sizeOf(key) }): Promise<Buffer> {
    if (range.start < 0 || range.end > this.sizeOf(key)) throw new Error('it points past its own end');
    checkPiece(key, range.end - range.start);
    return Buffer.concat(await Array.fromAsync(this.chunks(key, range)));
  }

  #file(key: string): File {
    const file = this.#byKey.get(key);
    if (!file) throw new Incomplete(key);
    return file;
  }
}

export function checkPiece(key: string, bytes: number): void {
  if (bytes <= MAX_PIECE_BYTES) return;
  throw new Unsupported(`has a log that cannot be read in pieces of ${formatBytes(MAX_PIECE_BYTES)} (${key})`);
}

/** The results in the items' order, with only a few under way or held at a time. */
export async function* readAhead<Item, Result>(
  items: Item[],
  read: (item: Item) => Promise<Result>,
): AsyncGenerator<Result> {
  const started: Promise<Result>[] = [];
  for (const item of items) {
    const result = read(item);
    // A failure is thrown in its turn, or never if an earlier one ends the loop.
    result.catch(() => undefined);
    if (started.push(result) === READS_AHEAD) yield* started.splice(0, 1);
  }
  for (const result of started) yield await result;
}

/** The key of an absolute location in a folder. `s3a://` is `s3://`, and `file:` is no scheme at all. */
export function keyUnder(folder: string, location: string): string | undefined {
  const plain = (url: string): string => url.replace(/^s3[an]:/, 's3:').replace(/^file:(\/\/)?(?=\/)/, '');
  const prefix = plain(folder).replace(/\/*$/, '/');
  return plain(location).startsWith(prefix) ? plain(location).slice(prefix.length).replace(/^\/+/, '') : undefined;
}

export function outsideFolder(location: string): Unsupported {
  // A URL may have a password before its host, or a signature after its path.
  const shown = location.replace(/\/\/[^/]*:[^/]*@/, '//').replace(/\?.*/s, '');
  return new Unsupported(`has files outside its own folder, such as ${shown}`);
}
