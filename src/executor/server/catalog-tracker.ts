import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { z } from 'zod';
import { type Catalog, catalogSchema } from '../../api/catalog.ts';
import { messageOf } from '../../domain/problem.ts';
import { StoredJson } from '../../storage/stored-json.ts';

/** Longer than a kubelet takes to update a mounted Secret. */
const STALE_MOUNT_MS = 120_000;
const seenSchema = z.object({ format: z.literal(1), catalogVersion: z.number() });

/**
 * The newest catalog from the mounted file, the operator or a peer. A mount lags behind pushes, so a restarted executor
 * can be handed an older catalog than it had, and acting on that would delete the newer datasets' blocks.
 */
export class CatalogTracker {
  /** The newest catalog at hand. Its token and members may be used even while `trusted` withholds it as stale. */
  latest: Catalog | undefined;
  readonly #seen: StoredJson;
  readonly #startedAtMs = Date.now();
  #seenVersion = 0;
  #fileStamp = '';

  constructor(
    private readonly path: string,
    dataDir: string,
    private readonly log: Logger,
  ) {
    this.#seen = new StoredJson(join(dataDir, 'catalog-version.json.gz'), log);
  }

  get trusted(): Catalog | undefined {
    const caughtUp = (this.latest?.version ?? 0) >= this.#seenVersion;
    return caughtUp || Date.now() - this.#startedAtMs > STALE_MOUNT_MS ? this.latest : undefined;
  }

  async start(): Promise<void> {
    this.#seenVersion = (await this.#seen.load((text) => seenSchema.parse(JSON.parse(text))))?.catalogVersion ?? 0;
    await this.readFile();
  }

  async readFile(): Promise<void> {
    try {
      const { ino, mtimeMs, size } = await stat(this.path);
      const stamp = `${ino} ${mtimeMs} ${size}`;
      if (stamp === this.#fileStamp) return;
      this.#fileStamp = stamp;
      await this.offer(catalogSchema.parse(JSON.parse(await readFile(this.path, 'utf8'))));
    } catch (error) {
      // A parser's message may quote the text, which holds keys.
      const cause = error instanceof SyntaxError ? 'it is not JSON' : messageOf(error);
      this.log.warn({ path: this.path, error: cause }, 'cannot read the catalog');
    }
  }

  async offer(catalog: Catalog): Promise<void> {
    // An equal version may have more in it: a peer of an earlier release drops the fields that it does not know.
    if (catalog.version < (this.latest?.version ?? -1) || isDeepStrictEqual(catalog, this.latest)) return;
    this.latest = catalog;
    if (catalog.version <= this.#seenVersion) return;
    this.#seenVersion = catalog.version;
    await this.#seen.save(() => JSON.stringify({ format: 1, catalogVersion: catalog.version }));
  }
}
