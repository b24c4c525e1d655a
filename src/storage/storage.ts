import { statfs } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import type { ExecutorReport } from '../api/report.ts';
import { messageOf } from '../domain/problem.ts';
import { BlockManager, type BlockManagerOptions } from './block-manager.ts';
import { BufferPool } from './buffer-pool.ts';
import { DiskTier } from './disk-tier.ts';
import { MemoryTier } from './memory-tier.ts';
import { Spool } from './spool.ts';
import { CopyLost } from './tier.ts';

/** The rest of the volume is for snapshots and the file system's own needs. */
const USABLE_FRACTION = 0.9;
const KEEP_FREE_BYTES = 4 * 2 ** 20;

export interface StorageOptions extends Pick<BlockManagerOptions, 'events' | 'levelOf' | 'retentionOf'> {
  dataDir: string;
  redisSocket: string;
  log: Logger;
}

/** An executor's two tiers and its scratch space, and how they share its memory and its volume. */
export class Storage {
  readonly buffers = new BufferPool();
  readonly blocks: BlockManager;
  readonly spool: Spool;
  readonly #memoryTier: MemoryTier;
  readonly #diskTier: DiskTier;
  readonly #redisAnswered = Promise.withResolvers<undefined>();
  #sizes = { memoryBytes: 0, diskBytes: 0 };

  constructor(private readonly options: StorageOptions) {
    this.#memoryTier = new MemoryTier(options.redisSocket, options.log);
    this.#diskTier = new DiskTier(join(options.dataDir, 'blocks'), this.buffers);
    this.blocks = new BlockManager({ ...options, memory: this.#memoryTier, disk: this.#diskTier });
    this.spool = new Spool(join(options.dataDir, 'scratch'), this.buffers, () => this.#fitDisk());
  }

  /** Resolves when the memory tier's contents are first known. */
  get memoryRestored(): Promise<undefined> {
    return this.#redisAnswered.promise;
  }

  async start(): Promise<void> {
    const { memory, disk } = this.blocks;
    const { log, events } = this.options;
    this.#memoryTier.start({
      onLost: () => {
        memory.ledger.capacityBytes = 0;
        for (const copy of memory.ledger.items()) void memory.remove(copy);
      },
      onRestored: (copies) => {
        memory.ledger.capacityBytes = this.#sizes.memoryBytes;
        for (const copy of copies) memory.add(copy);
        // A Redis that has outlived the executor may be fragmented already.
        void memory.fragmentation?.measure();
        this.#redisAnswered.resolve(undefined);
      },
    });
    await this.spool.start();
    const copies = await this.#diskTier.restore((dataset, path, error) => {
      const lost = error instanceof CopyLost;
      const what = lost ? 'removed a damaged partition file' : 'passed over a partition file that cannot be read now';
      log.warn({ path, error: messageOf(error) }, what);
      if (lost) events.corrupt(dataset);
      else events.failed(dataset);
    });
    for (const copy of copies) disk.add(copy);
  }

  /** Brings both tiers within these sizes, and within what the volume really has left. */
  async resize(sizes: { memoryBytes: number; diskBytes: number }): Promise<void> {
    const { memory, pins } = this.blocks;
    this.#sizes = sizes;
    pins.forgetExpired();
    if (this.#memoryTier.available) memory.ledger.capacityBytes = sizes.memoryBytes;
    await Promise.all([
      this.#memoryTier.check(Math.max(sizes.memoryBytes, memory.ledger.totals.chargedBytes)),
      memory.fragmentation?.watch(),
      this.#fitDisk().then(() => memory.shrinkToCapacity()),
    ]);
    this.blocks.reconsiderRefusals();
  }

  /** The UIDs of the datasets that have anything here. */
  datasets(): Set<string> {
    const { memory, disk } = this.blocks;
    return new Set([...memory.ledger.datasets(), ...disk.ledger.datasets()]);
  }

  clear(dataset: string): void {
    for (const partition of this.blocks.partitionsOf(dataset)) this.blocks.drop(partition);
    this.spool.sweep((entry) => entry.dataset === dataset);
  }

  async removeDataset(dataset: string): Promise<void> {
    this.clear(dataset);
    await this.#diskTier.removeFolder(dataset);
  }

  report(): Pick<ExecutorReport, 'memory' | 'disk'> {
    const [memory, disk] = [this.blocks.memory.ledger, this.blocks.disk.ledger];
    const { available } = this.#memoryTier;
    return {
      memory: { usedBytes: memory.totals.storedBytes, capacityBytes: this.#sizes.memoryBytes, available },
      disk: { usedBytes: disk.totals.storedBytes, capacityBytes: disk.capacityBytes },
    };
  }

  stop(): void {
    this.#memoryTier.stop();
    this.#diskTier.stop();
  }

  async #fitDisk(): Promise<void> {
    const { disk } = this.blocks;
    const heldBytes = disk.ledger.totals.chargedBytes;
    const { bsize, blocks, bavail } = await statfs(this.options.dataDir);
    const usableBytes = Math.floor(Math.min(this.#sizes.diskBytes, bsize * blocks) * USABLE_FRACTION);
    // A volume that something else has filled admits nothing more, but keeps what it has.
    const possibleBytes =
      Math.max(heldBytes, disk.ledger.totals.chargedBytes) + Math.max(0, bsize * bavail - KEEP_FREE_BYTES);
    this.spool.capacityBytes = usableBytes;
    disk.ledger.capacityBytes = Math.max(0, Math.min(usableBytes - this.spool.usedBytes, possibleBytes));
    await disk.shrinkToCapacity();
  }
}
