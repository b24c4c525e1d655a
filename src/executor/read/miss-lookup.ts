import { LRUCache } from 'lru-cache';
import type { Coordinator } from '../refresh/coordinator.ts';

const LOOKUPS_PER_SECOND = 20;
const BURST = 200;
const ABSENT_FOR_MS = 2000;
/** A key that a server gives but does not list would otherwise cause a listing at each miss. */
const UNLISTED_FOR_MS = 60_000;

/** `refresh.onMiss`: looks in the source for a key that the snapshot lacks. Clients probe for absent keys all the time. */
export class MissLookup {
  readonly #looking = new Map<string, Promise<void>>();
  readonly #absent = new LRUCache<string, 'absent' | 'unlisted'>({ max: 4096, ttl: ABSENT_FOR_MS });
  #allowance = BURST;
  #allowanceAtMs = Date.now();

  constructor(
    private readonly existsInSource: (key: string) => Promise<boolean>,
    private readonly coordinator: Coordinator,
  ) {}

  /** Resolves when the snapshot has the key, or the source has not. Undefined when the snapshot's answer stands. */
  lookUp(key: string): Promise<void> | undefined {
    const under = this.#looking.get(key);
    if (under) return under;
    const nowMs = Date.now();
    this.#allowance = Math.min(BURST, this.#allowance + ((nowMs - this.#allowanceAtMs) * LOOKUPS_PER_SECOND) / 1000);
    this.#allowanceAtMs = nowMs;
    // While misses are few each is looked up, since a reader often asks for a commit just before it lands and again after.
    const known = this.#absent.get(key);
    if (known === 'unlisted' || (known && this.#allowance < BURST * 0.9)) return undefined;
    if (this.#allowance < 1) {
      // One of the misses that go unanswered may have been a new file.
      this.coordinator.refreshLater();
      return undefined;
    }
    this.#allowance--;
    const looking = this.#look(key).finally(() => this.#looking.delete(key));
    this.#looking.set(key, looking);
    return looking;
  }

  async #look(key: string): Promise<void> {
    if (!(await this.existsInSource(key))) this.#absent.set(key, 'absent');
    else if (!(await this.coordinator.refreshFor(key))) this.#absent.set(key, 'unlisted', { ttl: UNLISTED_FOR_MS });
  }
}
