import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { type FileHandle, mkdir, open, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { codeOf, messageOf } from '../domain/problem.ts';
import type { BufferPool } from './buffer-pool.ts';
import { type DiskBlock, encodeIndex, HEADER_BYTES, PAGE_BYTES, pageChecksums, readIndex } from './partition-file.ts';
import { syncFile } from './sync.ts';
import { type Copy, CopyLost, CorruptBlock, measure, type Slice, type Tier } from './tier.ts';

type DiskCopy = Copy<DiskBlock>;

const MAX_OPEN_FILES = 256;
const FILE_SYSTEM_BLOCK_BYTES = 4096;
const FILE_NAME = /^([0-9a-f]{32})-(\w+)\.partition$/;
/** The file has gone, or the device or the file system says that it is damaged. */
const LOSS_CODES = new Set(['ENOENT', 'ENOTDIR', 'EISDIR', 'EIO', 'EBADMSG']);
/** The process or the machine is short of something other than space. */
const SHORTAGE_CODES = new Set(['EMFILE', 'ENFILE', 'ENOMEM', 'EAGAIN']);

/**
 * One file for each partition, in a folder for each dataset's UID. Only written data is synced: what a power loss tears
 * of the rest is caught by its checksums, and comes back from a peer or from lineage.
 */
export class DiskTier implements Tier<DiskBlock> {
  readonly name = 'disk';
  /** Where the next block of an unfinished file goes. */
  readonly #unfinished = new WeakMap<DiskCopy, { end: number; file: Promise<FileHandle> }>();
  readonly #readable = new LRUCache<DiskCopy, Promise<FileHandle>>({
    max: MAX_OPEN_FILES,
    dispose: (file) => void close(file),
  });

  constructor(
    private readonly root: string,
    private readonly buffers: BufferPool,
  ) {}

  /**
   * The copies that an earlier run left. Unfinished and damaged files are removed. One that cannot be read for another
   * reason is left for the next start.
   */
  async restore(onUnreadable: (dataset: string, path: string, error: unknown) => void): Promise<DiskCopy[]> {
    mkdirSync(this.root, { recursive: true });
    const copies: DiskCopy[] = [];
    for (const folder of readdirSync(this.root, { withFileTypes: true }).filter((entry) => entry.isDirectory())) {
      for (const name of readdirSync(join(this.root, folder.name)).filter((file) => FILE_NAME.test(file))) {
        const path = join(this.root, folder.name, name);
        try {
          const copy = this.#copyAt(path, folder.name, name);
          if (copy && copies.push(copy) % 1000 === 0) await setImmediate();
          if (copy) continue;
        } catch (error) {
          const failure = asLossIfProven(error);
          onUnreadable(folder.name, path, failure);
          if (!(failure instanceof CopyLost)) continue;
        }
        rmSync(path, { force: true, recursive: true });
      }
    }
    return copies;
  }

  charge(lengths: readonly number[]): number {
    const bytes = lengths.reduce((sum, length) => sum + length + 64 + 11 * Math.ceil(length / PAGE_BYTES), 256);
    return Math.ceil(bytes / FILE_SYSTEM_BLOCK_BYTES) * FILE_SYSTEM_BLOCK_BYTES;
  }

  async put(copy: DiskCopy, _block: number, stored: Buffer): Promise<DiskBlock> {
    const writing = this.#unfinished.get(copy) ?? { end: HEADER_BYTES, file: create(this.#pathOf(copy)) };
    this.#unfinished.set(copy, writing);
    const block = { offset: writing.end, length: stored.length, checksums: pageChecksums(stored) };
    writing.end += stored.length;
    await writeAt(await writing.file, stored, block.offset);
    return block;
  }

  async commit(copy: DiskCopy): Promise<void> {
    const writing = this.#unfinished.get(copy);
    if (!writing) throw new Error('the partition was removed during the write');
    const [file, { header, index }] = [await writing.file, encodeIndex(copy, writing.end)];
    await writeAt(file, index, writing.end);
    await writeAt(file, header, 0);
    this.#unfinished.delete(copy);
    await file.close();
  }

  async read(copy: DiskCopy, blockIndex: number, start: number, end: number): Promise<Slice> {
    const block = copy.blocks[blockIndex];
    if (!block) throw new Error(`block ${blockIndex} has not been written`);
    const firstPage = Math.floor(start / PAGE_BYTES);
    const from = firstPage * PAGE_BYTES;
    const pages = this.buffers.borrow(Math.min(block.length, Math.ceil(end / PAGE_BYTES) * PAGE_BYTES) - from);
    try {
      const { bytesRead } = await (
        await this.#open(copy)
      ).read(pages.bytes, 0, pages.bytes.length, block.offset + from);
      if (bytesRead < pages.bytes.length) throw new CorruptBlock(`block ${blockIndex} is cut short`);
      if (pageChecksums(pages.bytes).some((checksum, page) => checksum !== block.checksums[firstPage + page])) {
        throw new CorruptBlock(`block ${blockIndex} fails its checksum`);
      }
      return { bytes: pages.bytes.subarray(start - from, end - from), release: () => pages.release() };
    } catch (error) {
      pages.release();
      // The next read opens the file afresh, since it may be the opening that failed.
      this.#readable.delete(copy);
      throw asLossIfProven(error);
    }
  }

  async remove(copy: DiskCopy): Promise<void> {
    const writing = this.#unfinished.get(copy);
    this.#unfinished.delete(copy);
    this.#readable.delete(copy);
    if (writing) await close(writing.file);
    await rm(this.#pathOf(copy), { force: true });
  }

  async sync(copy: DiskCopy): Promise<void> {
    await syncFile(this.#pathOf(copy)).catch((error: unknown) => {
      throw asLossIfProven(error);
    });
  }

  mayPass(error: unknown): boolean {
    return SHORTAGE_CODES.has(codeOf(error));
  }

  async removeFolder(dataset: string): Promise<void> {
    await rm(join(this.root, dataset), { recursive: true, force: true });
  }

  stop(): void {
    this.#readable.clear();
  }

  #pathOf({ dataset, id, nonce }: DiskCopy): string {
    return join(this.root, dataset, `${id}-${nonce}.partition`);
  }

  #open(copy: DiskCopy): Promise<FileHandle> {
    const file = this.#readable.get(copy) ?? open(this.#pathOf(copy), 'r');
    this.#readable.set(copy, file);
    return file;
  }

  #copyAt(path: string, dataset: string, name: string): DiskCopy | undefined {
    const [, id, nonce = ''] = FILE_NAME.exec(name) ?? [];
    const index = readIndex(path);
    if (!index) return undefined;
    if (index.id !== id || index.dataset !== dataset) throw new CorruptBlock('it holds another partition');
    const copy = { ...index, dataset, nonce, storedBytes: 0, chargedBytes: 0 };
    measure(copy, this);
    return copy;
  }
}

function asLossIfProven(error: unknown): unknown {
  return LOSS_CODES.has(codeOf(error)) ? new CopyLost(messageOf(error), { cause: error }) : error;
}

async function create(path: string): Promise<FileHandle> {
  return open(path, 'wx', 0o600).catch(async () => {
    await mkdir(dirname(path), { recursive: true });
    return open(path, 'wx', 0o600);
  });
}

/** A file that could not be opened has nothing to close, and its reader or writer has heard why. */
async function close(file: Promise<FileHandle>): Promise<void> {
  await file.then((handle) => handle.close()).catch(() => undefined);
}

async function writeAt(file: FileHandle, bytes: Buffer, position: number): Promise<void> {
  for (let done = 0; done < bytes.length;) {
    done += (await file.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
  }
}
