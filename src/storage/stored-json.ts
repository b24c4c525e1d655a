import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import type { Logger } from 'pino';
import { Coalescer } from '../async/coalescer.ts';
import { codeOf, messageOf } from '../domain/problem.ts';
import { syncFile } from './sync.ts';

/** Gzip is here for its checksum as much as for its size. */
export function pack(text: string): Promise<Buffer> {
  return promisify(gzip)(text, { level: 1 });
}

export async function unpack(packed: Buffer): Promise<string> {
  return (await promisify(gunzip)(packed)).toString();
}

/** A small file that is replaced whole. Peers have what it says too, so a full disk or a damaged file is not fatal. */
export class StoredJson {
  #content: (() => string) | undefined;
  readonly #writer = new Coalescer(() => this.#write());

  constructor(
    private readonly path: string,
    private readonly log: Logger,
    /** Whether a save must also survive a power loss. */
    private readonly durable: () => boolean = () => false,
  ) {}

  /** What was last given to `save` is on disk. */
  get saved(): boolean {
    return this.#content === undefined;
  }

  async load<T>(parse: (text: string) => T): Promise<T | undefined> {
    try {
      return parse(await unpack(await readFile(this.path)));
    } catch (error) {
      if (codeOf(error) !== 'ENOENT')
        this.log.warn({ path: this.path, error: messageOf(error) }, 'ignored a file that cannot be read');
      return undefined;
    }
  }

  save(content: () => string): Promise<void> {
    this.#content = content;
    return this.flush();
  }

  /** Tries again what could not be written, and waits for what is being written. */
  async flush(): Promise<void> {
    if (this.#content || this.#writer.busy) await this.#writer.run();
  }

  /** Never rejects. */
  async remove(): Promise<void> {
    this.#content = undefined;
    await this.flush();
    await rm(this.path, { force: true }).catch(() => undefined);
  }

  async #write(): Promise<void> {
    const content = this.#content;
    if (!content) return;
    try {
      await mkdir(dirname(this.path), { recursive: true });
      await writeFile(`${this.path}.new`, await pack(content()), { mode: 0o600, flush: true });
      await rename(`${this.path}.new`, this.path);
      if (this.durable()) await syncFile(this.path);
      if (this.#content === content) this.#content = undefined;
    } catch (error) {
      this.log.debug({ path: this.path, error: messageOf(error) }, 'could not write a file, and will try again');
    }
  }
}
