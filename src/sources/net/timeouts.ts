export interface Timeouts {
  /** A call makes no attempt later than this after it first failed, or was first held back. */
  retryMs: number;
  /** A server that sends nothing for this long has failed. */
  silenceMs: number;
}

/** An object store answers at once or not at all. */
export const STORE_TIMEOUTS: Timeouts = { retryMs: 7000, silenceMs: 10_000 };
/** A web server or a parent dataset may have to compute its answer first. */
export const COMPUTE_TIMEOUTS: Timeouts = { retryMs: 7000, silenceMs: 30_000 };
