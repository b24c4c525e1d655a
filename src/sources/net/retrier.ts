import { setTimeout as sleep } from 'node:timers/promises';
import { Problem, SnapshotOutdated } from '../../domain/problem.ts';
import { type Delay, RequestBudget } from './request-budget.ts';
import type { Timeouts } from './timeouts.ts';
import { type Remote, Unavailable } from './unavailable.ts';

/** A call that is held back asks again this often, since another's success may have freed it. */
const POLL_MS = 100;

export interface Retries {
  /** Send one request at most, and never wait to send it. */
  once?: boolean;
}

export interface Call extends Retries {
  remote: Remote;
  /** A file whose bytes cannot be had may still be described, so each operation on it backs off by itself. */
  operation: 'list' | 'describe' | 'probe' | 'read' | 'write';
  signal: AbortSignal;
}

export function isRetryable(error: unknown): error is Problem {
  return error instanceof Problem && !error.stalled && !(error instanceof SnapshotOutdated);
}

/** Every request of a source or a checkpoint to one server goes through one of these, and shares its budget. */
export class Retrier {
  readonly #retryMs: number;
  readonly #budget: RequestBudget;

  constructor({ retryMs }: Timeouts) {
    this.#retryMs = retryMs;
    this.#budget = new RequestBudget({ firstMs: retryMs / 100, ceilingMs: retryMs / 4 });
  }

  /** Fails as soon as it is known that the next attempt would come too late, with the wait as `retryAfterMs`. */
  async run<T>({ remote, operation, signal, once = false }: Call, attempt: () => Promise<T>): Promise<T> {
    const subject = `${operation} ${remote.label}`;
    let deadlineMs = Infinity;
    for (;;) {
      signal.throwIfAborted();
      const nowMs = performance.now();
      const delay = this.#budget.admit(subject, nowMs);
      if (delay) {
        deadlineMs = Math.min(deadlineMs, nowMs + this.#retryMs);
        if (once || nowMs + delay.waitMs > deadlineMs) throw heldBack(remote, delay);
        await sleep(Math.min(delay.waitMs, POLL_MS), undefined, { signal }).catch(() => undefined);
        continue;
      }
      try {
        const result = await attempt();
        this.#budget.answered(subject);
        return result;
      } catch (error) {
        signal.throwIfAborted();
        if (!isRetryable(error)) {
          this.#budget.answered(subject);
          throw error;
        }
        const failedAtMs = performance.now();
        this.#budget.failed(subject, error, nowMs, failedAtMs);
        if (once || failedAtMs > deadlineMs) throw error;
        deadlineMs = Math.min(deadlineMs, failedAtMs + this.#retryMs);
      }
    }
  }
}

/** The cause may have been met by a request for another file, which the message should not name. */
function heldBack(remote: Remote, { waitMs, cause }: Delay): Problem {
  const wait = { retryAfterMs: Math.ceil(waitMs) };
  return cause instanceof Unavailable ? new Unavailable(remote, cause.why, wait) : new Problem(cause, wait);
}
