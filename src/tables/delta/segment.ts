import { Incomplete } from '../lake/faults.ts';

export const LOG = '_delta_log/';

const COMMIT = /^_delta_log\/(\d{20})\.json$/;
/** In one file, in numbered parts, or named by a UUID as in the second version of checkpoints. */
const CHECKPOINT = /^_delta_log\/(\d{20})\.checkpoint\.(?:parquet|\d{10}\.(\d{10})\.parquet|[\w-]+\.(?:json|parquet))$/;

/** The files of the log that give its latest version. */
export interface Segment {
  version: number;
  checkpoint: Checkpoint | undefined;
  /** Those after the checkpoint, in order. */
  commits: string[];
}

interface Checkpoint {
  version: number;
  keys: string[];
}

export function latestSegment(keys: string[]): Segment {
  const checkpoint = latestCheckpoint(keys);
  const listed = new Set(keys);
  const version = keys.reduce(
    (most, key) => Math.max(most, Number(COMMIT.exec(key)?.[1] ?? 0)),
    checkpoint?.version ?? 0,
  );
  const commits = [];
  for (let next = (checkpoint?.version ?? -1) + 1; next <= version; next++) {
    const key = logKey(next, 'json');
    if (!listed.has(key)) throw new Incomplete(key);
    commits.push(key);
  }
  return { version, checkpoint, commits };
}

export function logKey(version: number, extension: string): string {
  return `${LOG}${String(version).padStart(20, '0')}.${extension}`;
}

/** One that lacks a part is being written, or its writer has failed. */
function latestCheckpoint(keys: string[]): Checkpoint | undefined {
  const found = new Map<string, Checkpoint>();
  let latest: Checkpoint | undefined;
  for (const key of keys.toSorted()) {
    const [, version, parts] = CHECKPOINT.exec(key) ?? [];
    if (version === undefined) continue;
    const name = parts === undefined ? key : `${version}.${parts}`;
    const checkpoint = found.get(name) ?? { version: Number(version), keys: [] };
    found.set(name, checkpoint);
    if (checkpoint.keys.push(key) === Number(parts ?? 1)) latest = checkpoint;
  }
  return latest;
}
