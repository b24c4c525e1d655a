import { LRUCache } from 'lru-cache';
import { backoffMs, type BackoffPolicy } from '../../domain/backoff.ts';
import type { Problem } from '../../domain/problem.ts';
import { Unavailable } from './unavailable.ts';

/** When so many subjects have failed with no answer in between, the fault is taken to be the server's. */
const DOWN_AFTER_SUBJECTS = 8;
const BURST_REQUESTS = 16;
const REQUESTS_PER_SECOND = 2;
/** More than a request costs, so that the rate multiplies once a server answers again. */
const REQUESTS_EARNED_BY_ANSWER = 2;
const MAX_FAILING_SUBJECTS = 10_000;

/** Why a request may not be sent yet. */
export interface Delay {
  waitMs: number;
  cause: Problem;
}

interface Failing {
  cause: Problem;
  failures: number;
  failedAtMs: number;
  retryAtMs: number;
}

/**
 * Decides which requests one server is sent. A subject is what a request is about, such as the bytes of one file.
 *
 * A subject that has failed backs off, and its retries draw on an allowance that all retries share. Other subjects are
 * not limited until the server seems to be down, and then have an allowance of their own, which bad files cannot use up.
 */
export class RequestBudget {
  readonly #backoff: BackoffPolicy;
  readonly #failing = new LRUCache<string, Failing>({ maxSize: MAX_FAILING_SUBJECTS, sizeCalculation: () => 1 });
  readonly #retries = new Allowance();
  readonly #firstTries = new Allowance();
  #outage: { subjects: number; cause: Problem } | undefined;
  #pause: { untilMs: number; cause: Problem } | undefined;

  constructor(backoff: BackoffPolicy) {
    this.#backoff = backoff;
  }

  /** Undefined means that the request is to be sent now, and has been paid for. */
  admit(subject: string, nowMs: number): Delay | undefined {
    const [pause, outage, failing] = [this.#pause, this.#outage, this.#failing.get(subject)];
    if (pause && nowMs < pause.untilMs) return { waitMs: pause.untilMs - nowMs, cause: pause.cause };
    if (failing) {
      const waitMs = nowMs < failing.retryAtMs ? failing.retryAtMs - nowMs : this.#retries.take(nowMs);
      if (waitMs > 0) return { waitMs, cause: failing.cause };
      // The other ranges and readers of the file wait to see how this request fares.
      failing.retryAtMs = nowMs + backoffMs(this.#backoff, failing.failures);
    } else if (outage && outage.subjects >= DOWN_AFTER_SUBJECTS) {
      const waitMs = this.#firstTries.take(nowMs);
      if (waitMs > 0) return { waitMs, cause: outage.cause };
    }
    return undefined;
  }

  /** The server gave what was asked for, or a refusal that no retry would change. */
  answered(subject: string): void {
    this.#failing.delete(subject);
    this.#outage = undefined;
    for (const allowance of [this.#retries, this.#firstTries]) allowance.add(REQUESTS_EARNED_BY_ANSWER);
  }

  failed(subject: string, cause: Problem, sentAtMs: number, nowMs: number): void {
    const before = this.#failing.get(subject);
    // Requests that were under way together count as one failure.
    const failures = (before?.failures ?? 0) + (before && sentAtMs < before.failedAtMs ? 0 : 1);
    const askedUntilMs = nowMs + (cause.retryAfterMs ?? 0);
    const retryAtMs = Math.max(nowMs + backoffMs(this.#backoff, failures), askedUntilMs, before?.retryAtMs ?? 0);
    this.#failing.set(subject, { cause, failures, failedAtMs: nowMs, retryAtMs });
    this.#outage = { subjects: (this.#outage?.subjects ?? 0) + (before ? 0 : 1), cause };
    if (cause instanceof Unavailable && cause.pausesServer && askedUntilMs > (this.#pause?.untilMs ?? 0)) {
      this.#pause = { untilMs: askedUntilMs, cause };
      // So that all who wait do not rush at the server when the pause ends.
      this.#outage.subjects = DOWN_AFTER_SUBJECTS;
    }
  }
}

/** A token bucket of requests. */
class Allowance {
  #requests = BURST_REQUESTS;
  #countedAtMs = 0;

  add(requests: number): void {
    this.#requests = Math.min(BURST_REQUESTS, this.#requests + requests);
  }

  /** Takes one and returns 0, or returns the wait until there is one to take. */
  take(nowMs: number): number {
    this.add(((nowMs - this.#countedAtMs) * REQUESTS_PER_SECOND) / 1000);
    this.#countedAtMs = nowMs;
    if (this.#requests < 1) return ((1 - this.#requests) * 1000) / REQUESTS_PER_SECOND;
    this.#requests--;
    return 0;
  }
}
