import type { Logger } from 'pino';
import { messageOf } from '../domain/problem.ts';
import type { KubeClient } from './client.ts';
import { type Lease, LEASES, type ObjectName } from './kinds.ts';
import { hasStatus } from './transport.ts';

const LEASE_SECONDS = 15;
/** A leader that has not renewed for this long steps down, well before another may take over. */
const RENEW_DEADLINE_MS = 10_000;
const RETRY_MS = 2000;

export interface ElectionOptions {
  client: Pick<KubeClient, 'get' | 'create' | 'replace'>;
  lease: ObjectName;
  identity: string;
  log: Logger;
  /** Starts the leader's work, and returns the function that ends it at once. */
  lead: () => () => void;
}

/** Stands for election until stopped, and again after each lost term. It compares no clock with another machine's. */
export class LeaderElection {
  #endTerm: (() => void) | undefined;
  #stepDownTimer: NodeJS.Timeout | undefined;
  #retryTimer: NodeJS.Timeout | undefined;
  #round: Promise<void>;
  #seen: { resourceVersion: string | undefined; atMs: number } | undefined;
  #stopped = false;

  constructor(private readonly options: ElectionOptions) {
    this.#round = this.#campaign();
  }

  /** It has reached the API server, and may read the Lease. */
  get standing(): boolean {
    return this.#seen !== undefined;
  }

  /** Gives the Lease up, so that a successor need not wait for it to run out. */
  async stop(): Promise<void> {
    const { client, lease, identity, log } = this.options;
    this.#stopped = true;
    clearTimeout(this.#retryTimer);
    this.#stepDown();
    await this.#round;
    try {
      const current = await client.get(LEASES, lease);
      if (current?.spec?.holderIdentity !== identity) return;
      await client.replace(LEASES, { ...current, spec: { ...current.spec, holderIdentity: '' } });
    } catch (error) {
      log.warn({ error: messageOf(error) }, 'the Lease was not released');
    }
  }

  async #campaign(): Promise<void> {
    const startedMs = performance.now();
    try {
      if (await this.#claim()) this.#leadUntil(startedMs + RENEW_DEADLINE_MS);
      else this.#stepDown();
    } catch (error) {
      if (!hasStatus(error, 409)) this.options.log.warn({ error: messageOf(error) }, 'the Lease cannot be claimed');
    }
    if (this.#stopped) return;
    this.#retryTimer = setTimeout(() => {
      this.#round = this.#campaign();
    }, RETRY_MS);
  }

  async #claim(): Promise<boolean> {
    const { client, lease, identity } = this.options;
    const current = await client.get(LEASES, lease);
    const unchangedMs = this.#observe(current);
    const now = microTime();
    const held = { holderIdentity: identity, leaseDurationSeconds: LEASE_SECONDS, renewTime: now };
    if (!current) {
      await client.create(LEASES, { metadata: lease, spec: { ...held, acquireTime: now } });
      return true;
    }
    const { holderIdentity = '', leaseDurationSeconds = LEASE_SECONDS, leaseTransitions = 0 } = current.spec ?? {};
    const ours = holderIdentity === identity;
    if (!ours && holderIdentity !== '' && unchangedMs < leaseDurationSeconds * 1000) return false;
    const taken = !ours && { acquireTime: now, leaseTransitions: leaseTransitions + 1 };
    await client.replace(LEASES, { ...current, spec: { ...current.spec, ...held, ...taken } });
    return true;
  }

  /** How long the Lease has been seen unchanged. */
  #observe(lease: Lease | undefined): number {
    const resourceVersion = lease?.metadata.resourceVersion;
    if (!this.#seen || this.#seen.resourceVersion !== resourceVersion) {
      this.#seen = { resourceVersion, atMs: performance.now() };
    }
    return performance.now() - this.#seen.atMs;
  }

  #leadUntil(deadlineMs: number): void {
    const remainingMs = deadlineMs - performance.now();
    if (this.#stopped || remainingMs <= 0) return;
    clearTimeout(this.#stepDownTimer);
    this.#stepDownTimer = setTimeout(() => this.#stepDown(), remainingMs);
    if (this.#endTerm) return;
    this.options.log.info({ identity: this.options.identity }, 'leading');
    this.#endTerm = this.options.lead();
  }

  #stepDown(): void {
    clearTimeout(this.#stepDownTimer);
    if (!this.#endTerm) return;
    this.#endTerm();
    this.#endTerm = undefined;
    this.options.log.info('no longer leading');
  }
}

/** A Lease's times must have exactly six decimal places. */
function microTime(): string {
  return new Date().toISOString().replace('Z', '000Z');
}
