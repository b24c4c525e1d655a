import type { DatasetReport } from '../../api/report.ts';
import type { SnapshotFile } from '../../domain/snapshot.ts';
import type { Uses } from './state.ts';

export type FileVersion = Pick<SnapshotFile, 'key' | 'etag'>;

/** The most files that one report names, to keep it small. A peer learns of the others when it reads them. */
const MAX_REPORTED = 64;

/** The files of the current snapshot that have been found changed or gone. Each new listing starts it afresh. */
export class OutdatedFiles {
  #sequence: number | undefined;
  #keys = new Set<string>();
  #foundAtMs = { first: 0, last: 0 };

  constructor(
    private readonly state: Uses<'snapshot'>,
    /** Called for each file that this executor is the first to find. */
    private readonly onFound: (file: FileVersion) => void,
  ) {}

  get keys(): ReadonlySet<string> {
    return this.#currentKeys();
  }

  /** When the first and the latest of `keys` were found. */
  get foundAtMs(): { first: number; last: number } {
    return this.#foundAtMs;
  }

  /** A read of this file failed with `SnapshotOutdated`. */
  found(file: FileVersion): void {
    if (this.add(file)) this.onFound(file);
  }

  /** False if it is known already, or is not the current snapshot's version of the file. */
  add({ key, etag }: FileVersion): boolean {
    return this.state.snapshot?.file(key)?.etag === etag && this.#add(key);
  }

  merge({ snapshot, outdated = [] }: DatasetReport): void {
    if (snapshot?.sequence === this.state.snapshot?.header.sequence) for (const key of outdated) this.#add(key);
  }

  report(): string[] | undefined {
    return this.keys.size === 0 ? undefined : [...this.keys.values().take(MAX_REPORTED)];
  }

  #add(key: string): boolean {
    const keys = this.#currentKeys();
    if (keys.has(key)) return false;
    this.#foundAtMs = { first: keys.size === 0 ? Date.now() : this.#foundAtMs.first, last: Date.now() };
    keys.add(key);
    return true;
  }

  #currentKeys(): Set<string> {
    const sequence = this.state.snapshot?.header.sequence;
    if (sequence !== this.#sequence) [this.#sequence, this.#keys] = [sequence, new Set()];
    return this.#keys;
  }
}
