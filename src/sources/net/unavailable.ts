import { Problem } from '../../domain/problem.ts';

/** A wrong clock or a mistyped setting must not silence a source for days. */
const MAX_RETRY_AFTER_MS = 15 * 60_000;

/** What is being reached, for messages. */
export interface Remote {
  /** Holds no secret. */
  label: string;
  /** The reason of a failure that waiting may mend. */
  unavailable: string;
}

/** A failure of a server, or of the way to it, that waiting may mend. */
export class Unavailable extends Problem {
  readonly why: string;
  /** Whether `retryAfterMs` is for every request to the server, and not only for the one that failed. */
  readonly pausesServer: boolean;

  constructor(remote: Remote, why: string, wait: { retryAfterMs?: number; pausesServer?: boolean } = {}) {
    const message = `${remote.label} is unavailable: ${why}. Larder keeps trying; if this lasts, check that server.`;
    super({ reason: remote.unavailable, message, stalled: false }, { retryAfterMs: wait.retryAfterMs });
    this.why = why;
    this.pausesServer = wait.pausesServer ?? false;
  }
}

/** For an error response that is worth another try. The message has no time in it, so that status stays still. */
export function failedResponse(
  remote: Remote,
  { status, summary, retryAfterMs }: { status: number; summary: string; retryAfterMs: number | undefined },
): Unavailable {
  const why = `the server answered ${summary}`;
  if (retryAfterMs === undefined) return new Unavailable(remote, why);
  const pausesServer = status === 429 || status === 503;
  return new Unavailable(remote, `${why}, and asked Larder to wait (Retry-After)`, { retryAfterMs, pausesServer });
}

/** The wait that a response asks for, if any. A date is measured on the server's own clock. */
export function retryAfterMsOf(headers: Record<string, string | string[] | undefined>): number | undefined {
  const [text = '', date = ''] = [headers['retry-after'], headers.date].map((value) => [value].flat()[0]?.trim());
  const untilDateMs = /^[a-z]{3}/i.test(text) ? Date.parse(text) - (Date.parse(date) || Date.now()) : NaN;
  const waitMs = /^\d+(\.\d+)?$/.test(text) ? Number(text) * 1000 : untilDateMs;
  return waitMs > 0 ? Math.min(waitMs, MAX_RETRY_AFTER_MS) : undefined;
}
