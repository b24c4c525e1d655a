import { digest } from '../domain/digest.ts';

/** A file of a checkpoint. One whose key cannot be a path is `renamed`. */
export interface Placed {
  key: string;
  renamed?: true;
}

export type RecordKind = 'manifest' | 'inventory';

export function recordPath(kind: RecordKind, snapshotId: string): string {
  return `${snapshotId}.larder-${kind}.json`;
}

/** The snapshots that have a record of this kind among the names. */
export function snapshotsIn(names: string[], kind: RecordKind): string[] {
  const suffix = recordPath(kind, '');
  return names.flatMap((name) =>
    /^[\w-]+\./.test(name) && name.endsWith(suffix) ? name.slice(0, -suffix.length) : [],
  );
}

export function filePath(snapshotId: string, { key, renamed }: Placed): string {
  return renamed ? `${snapshotId}.renamed/${digest(key)}` : `${snapshotId}/${key}`;
}

/** A key that means the same as a path, to every file system and S3 server. */
export function isPlainPath(key: string): boolean {
  return !key.includes('\0') && key.split('/').every((segment) => !['', '.', '..'].includes(segment));
}

/** Keeps each key as a path where it can. In a volume, and in some S3 servers, `a` and `a/b` cannot both be files. */
export function place<T extends { key: string }>(
  snapshotId: string,
  files: readonly T[],
  fits: (path: string) => boolean,
): (T & Placed)[] {
  const folders = new Set<string>();
  for (const { key } of files) {
    for (let at = key.indexOf('/'); at >= 0; at = key.indexOf('/', at + 1)) folders.add(key.slice(0, at));
  }
  return files.map((file) => {
    const keeps = isPlainPath(file.key) && !folders.has(file.key) && fits(filePath(snapshotId, file));
    return keeps ? file : { ...file, renamed: true };
  });
}
