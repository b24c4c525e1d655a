import { z } from 'zod';
import type { CatalogDataset } from '../../api/catalog.ts';
import type { StoredJson } from '../../storage/stored-json.ts';

/** The time of the last read is saved at most this often. After a crash, peers report the later one. */
const SAVE_EVERY_MS = 10_000;

const savedSchema = z.object({
  format: z.literal(1),
  sourceId: z.string(),
  activeAtMs: z.number(),
  cleared: z.string().optional(),
  filled: z.string().optional(),
});
type Saved = z.infer<typeof savedSchema>;

/** When a dataset was last used, and which requests to clear and fill it this executor has carried out. */
export class Activity {
  #state: Saved = { format: 1, sourceId: '', activeAtMs: 0 };
  #saved = this.#state;

  constructor(private readonly file: StoredJson) {}

  get state(): Readonly<Omit<Saved, 'format'>> {
    return this.#state;
  }

  async restore(): Promise<void> {
    this.#state = (await this.file.load((text) => savedSchema.parse(JSON.parse(text)))) ?? this.#state;
    this.#saved = { ...this.#state };
  }

  /** Takes note of the entry. True if the blocks must be dropped: it has a new request to clear, or another source. */
  follow({ sourceId, requests }: CatalogDataset): boolean {
    const known = this.#state.sourceId !== '';
    const cleared = requests.clear ?? this.#state.cleared;
    if (sourceId === this.#state.sourceId && cleared === this.#state.cleared) return false;
    this.#state = { ...this.#state, sourceId, cleared, activeAtMs: 0 };
    return known;
  }

  touch(atMs = Date.now()): void {
    if (atMs > this.#state.activeAtMs) this.#state.activeAtMs = atMs;
  }

  markFilled(request: string | undefined): void {
    this.#state.filled = request;
  }

  isFilling({ requests }: CatalogDataset): boolean {
    return requests.fill !== undefined && requests.fill !== this.#state.filled;
  }

  isDormant({ ttlMs = Infinity }: CatalogDataset): boolean {
    return this.#state.activeAtMs === 0 || Date.now() - this.#state.activeAtMs > ttlMs;
  }

  async save(exactly = false): Promise<void> {
    const [now, before] = [{ ...this.#state }, this.#saved];
    const movedMs = Math.abs(now.activeAtMs - before.activeAtMs);
    const same = now.sourceId === before.sourceId && now.cleared === before.cleared && now.filled === before.filled;
    if (same && movedMs <= (exactly ? 0 : SAVE_EVERY_MS)) return this.file.flush();
    this.#saved = now;
    await this.file.save(() => JSON.stringify(now));
  }
}
