import type { ProblemReport } from '../api/catalog.ts';

/** A failure that users see, in a condition or an S3 error. Its message names the cause and holds no secret. */
export class Problem extends Error {
  readonly reason: string;
  readonly stalled: boolean;
  /** Another try is of no use until this long after the failure. Reports leave it out, so that status stays still. */
  readonly retryAfterMs: number | undefined;

  constructor({ reason, message, stalled }: ProblemReport, options?: ErrorOptions & { retryAfterMs?: number }) {
    super(message, options);
    this.reason = reason;
    this.stalled = stalled;
    this.retryAfterMs = options?.retryAfterMs;
  }

  /** A person must act. */
  static stalled(reason: string, message: string, cause?: unknown): Problem {
    return new Problem({ reason, message, stalled: true }, { cause });
  }

  /** Trying again later may be enough. */
  static transient(reason: string, message: string, cause?: unknown): Problem {
    return new Problem({ reason, message, stalled: false }, { cause });
  }
}

/** The bytes that a snapshot pinned can no longer be had: a source file changed or went, or a recompute differs. */
export class SnapshotOutdated extends Problem {
  constructor(message: string, cause?: unknown) {
    super({ reason: 'SnapshotOutdated', message, stalled: false }, { cause });
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** A system error's code, such as ENOENT. Empty for any other error. */
export function codeOf(error: unknown): string {
  return error instanceof Error && 'code' in error ? String(error.code) : '';
}

export function reportOf(error: unknown): ProblemReport {
  if (error instanceof Problem) return { reason: error.reason, message: error.message, stalled: error.stalled };
  return { reason: 'InternalError', message: messageOf(error), stalled: false };
}
