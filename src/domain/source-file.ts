/** One file of a source, as a listing pinned it. */
export interface SourceFile {
  /** Its path relative to the source. */
  key: string;
  /** The parent that it belongs to, when the source is other datasets. */
  table?: string;
  /** Absent when the server does not say. */
  size?: number;
  /** Changes whenever the bytes do. Absent when the server offers nothing to go by. */
  version?: string;
  modifiedMs: number;
  /** S3's storage class, unless it is `STANDARD`. It can change while the version stays. */
  storageClass?: string;
  /** Its size and version are known, and any range of it can be read. Otherwise it can only be read whole. */
  ranged: boolean;
  /**
   * It is being written, so `version` is outdated at once. It is read whole, as it is at that moment, and pinned by its
   * hash. Once `size` is known, only that many bytes are read, so a file that is appended to stays readable.
   */
  changing?: boolean;
}
