import type { Stored } from '../kube/kinds.ts';

/** A finalizer waits this long for executors and pods to do their part. A dead node must not block a deletion. */
const DELETION_WAIT_MS = 30_000;

export function hasWaitedEnough({ metadata }: Stored): boolean {
  return Date.now() - Date.parse(metadata.deletionTimestamp ?? '') >= DELETION_WAIT_MS;
}
