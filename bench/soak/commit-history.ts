import { isDeepStrictEqual } from 'node:util';

/** A file's bytes are `seededBytes(seed, size)`. */
export interface WrittenFile {
  seed: string;
  size: number;
}

/** What the dataset is once one write is committed. No two have the same keys. */
export interface Version {
  write: string;
  files: ReadonlyMap<string, WrittenFile>;
  /** When the oldest write that it has files of was opened. */
  sinceMs: number;
  /** Undefined until the commit has been answered. */
  snapshot?: string;
  seen?: boolean;
}

/** Every commit of a dataset with one writer, in order, and after them the one that is waiting for its answer. */
export class CommitHistory {
  readonly versions: Version[] = [];

  /** The place of the latest commit that has been answered. */
  get answered(): number {
    return this.versions.findLastIndex(({ snapshot }) => snapshot !== undefined);
  }

  get current(): Version | undefined {
    return this.versions[this.answered];
  }

  /** The place of the commit that a listing is the whole of, or -1. */
  placeOf(listing: ReadonlyMap<string, number>): number {
    return this.versions.findLastIndex(
      ({ files }) =>
        files.size === listing.size &&
        isDeepStrictEqual(listing, new Map([...files].map(([key, { size }]) => [key, size]))),
    );
  }
}
