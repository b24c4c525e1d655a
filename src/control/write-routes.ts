import pRetry from 'p-retry';
import { z } from 'zod';
import { LARDER_PREFIX } from '../api/routes.ts';
import { messageOf, Problem } from '../domain/problem.ts';

/** An executor that is frozen says nothing, so the request is sent again. */
const ANSWER_TIMEOUT_MS = 45_000;
/** An abort is a courtesy, since a write that is left alone ends by itself. */
const ABORT_TIMEOUT_MS = 5000;
const BACKOFF = { retries: Infinity, minTimeout: 100, maxTimeout: 2000 };
/** What an executor answers until it has heard of a new dataset. */
const UNKNOWN_DATASET = [401, 403, 404];
const CATALOG_DELAY_MS = 15_000;

const openedSchema = z.object({
  id: z.string(),
  url: z.string(),
  accessKeyId: z.string(),
  secretAccessKey: z.string(),
});
const committedSchema = z.object({ snapshot: z.string() });
const refusalSchema = z.object({ reason: z.string(), message: z.string() });

export type OpenedWrite = z.infer<typeof openedSchema> & { endpoint: string };

/** How long to keep asking while there is no answer, or the answer is to ask again. */
export interface Patience {
  timeoutMs: number;
  signal?: AbortSignal | undefined;
  onRetry?: (cause: string) => void;
}

/** An executor's answer that is not a success. */
export class WriteRefusal extends Problem {
  constructor(
    readonly status: number,
    { reason, message }: z.infer<typeof refusalSchema>,
  ) {
    super({ reason, message, stalled: !(status >= 500 && status !== 507) });
  }
}

/** The routes that open, keep and end the writes of one dataset. */
export class WriteRoutes {
  constructor(
    private readonly dataset: string,
    private readonly token: string,
    /** Asked before each request, since the executor that answered the last one may have gone. */
    private readonly endpoint: () => Promise<string>,
  ) {}

  open(append: boolean, patience: Patience): Promise<OpenedWrite> {
    const knownByMs = Date.now() + CATALOG_DELAY_MS;
    const isEarly = ({ status }: WriteRefusal): boolean => UNKNOWN_DATASET.includes(status) && Date.now() < knownByMs;
    const attempt = async (): Promise<OpenedWrite> => {
      const { endpoint, answer } = await this.#send('POST', '', append ? { append } : {}, patience.signal);
      return { ...openedSchema.parse(answer), endpoint };
    };
    return repeat(attempt, patience, isEarly);
  }

  /** Returns the snapshot. A failure that is not `stalled` leaves it unknown whether the write was committed. */
  async commit(id: string, patience: Patience): Promise<string> {
    const { answer } = await repeat(() => this.#send('POST', `/${id}/commit`, {}, patience.signal), patience);
    return committedSchema.parse(answer).snapshot;
  }

  async renew(id: string, signal?: AbortSignal): Promise<void> {
    await this.#send('POST', `/${id}/renew`, undefined, signal);
  }

  async abort(id: string): Promise<void> {
    const signal = AbortSignal.timeout(ABORT_TIMEOUT_MS);
    const attempt = (): Promise<unknown> => this.#send('DELETE', `/${id}`, undefined, signal);
    await repeat(attempt, { timeoutMs: ABORT_TIMEOUT_MS, signal }).catch(() => undefined);
  }

  async #send(
    method: string,
    path: string,
    body: object | undefined,
    signal: AbortSignal | undefined,
  ): Promise<{ endpoint: string; answer: unknown }> {
    const endpoint = await this.endpoint();
    let response: Response;
    let text: string;
    try {
      response = await fetch(`${endpoint}${LARDER_PREFIX}writes/${this.dataset}${path}`, {
        method,
        headers: { authorization: `Bearer ${this.token}`, ...(body && { 'content-type': 'application/json' }) },
        body: body && JSON.stringify(body),
        signal: AbortSignal.any([AbortSignal.timeout(ANSWER_TIMEOUT_MS), ...(signal ? [signal] : [])]),
      });
      text = await response.text();
    } catch (error) {
      const cause = messageOf(error instanceof Error ? (error.cause ?? error) : error);
      throw Problem.transient('Unreachable', `No executor answered at ${endpoint} (${cause}).`, error);
    }
    const answer = fromJson(text);
    if (response.ok) return { endpoint, answer };
    const unexplained = { reason: 'Refused', message: `${endpoint} answered with the status ${response.status}.` };
    throw new WriteRefusal(response.status, refusalSchema.safeParse(answer).data ?? unexplained);
  }
}

function repeat<T>(
  attempt: () => Promise<T>,
  { timeoutMs, signal, onRetry }: Patience,
  mayPass: (refusal: WriteRefusal) => boolean = () => false,
): Promise<T> {
  return pRetry(attempt, {
    ...BACKOFF,
    maxRetryTime: timeoutMs,
    signal,
    shouldRetry({ error }) {
      const passing = (error instanceof Problem && !error.stalled) || (error instanceof WriteRefusal && mayPass(error));
      if (passing && !signal?.aborted) onRetry?.(error.message);
      return passing;
    },
  });
}

function fromJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
