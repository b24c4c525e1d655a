import { randomUUID } from 'node:crypto';
import { Problem } from '../../../src/domain/problem.ts';
import type { ByteRange } from '../../../src/domain/range.ts';
import { newReaderKey } from '../../../src/domain/reader-key.ts';
import { DATA_LOST } from '../../../src/domain/written.ts';
import type { Sink } from '../../../src/s3/bucket.ts';
import { sliceExtents } from '../../../src/s3/write/extents.ts';
import type { FolderOperation, ResultOf } from '../../../src/s3/write/folder-operations.ts';
import { type Extent, type Write, WRITE_BUCKET_PREFIX } from '../../../src/s3/write/write.ts';
import { WriteFolder } from '../../../src/s3/write/write-folder.ts';

const PARTITION_BYTES = 4 * 2 ** 20;

function overTheWire<T>(value: T): T {
  return JSON.parse(JSON.stringify(value)) as T;
}

export class MemoryWrite implements Write {
  readonly bucketName = WRITE_BUCKET_PREFIX + randomUUID();
  readonly key = newReaderKey();
  readonly folder = new WriteFolder([], { discard: (extents) => this.discard(extents) });
  readonly partitions = new Map<string, Buffer>();
  readonly errors: string[] = [];
  /** Bodies that are being read now. */
  storing = 0;
  roomBytes = Infinity;
  ended = false;

  async store(sizeBytes: number, body: AsyncIterable<Buffer>): Promise<Extent[]> {
    const bytes = Buffer.alloc(sizeBytes);
    let at = 0;
    this.storing++;
    try {
      for await (const chunk of body) {
        at += chunk.copy(bytes, at);
        if (at > this.roomBytes) throw Problem.stalled('NoRoom', 'No executor has room.');
      }
    } finally {
      this.storing--;
    }
    return Array.from({ length: Math.ceil(sizeBytes / PARTITION_BYTES) }, (_, index) => {
      const [id, partition] = [randomUUID(), bytes.subarray(index * PARTITION_BYTES, (index + 1) * PARTITION_BYTES)];
      this.partitions.set(id, partition);
      return { id, size: partition.length, start: 0, end: partition.length, holders: ['a'] };
    });
  }

  discard(extents: Extent[]): void {
    for (const { id } of extents) this.partitions.delete(id);
  }

  async read(extents: Extent[], range: ByteRange, sink: Sink): Promise<void> {
    for (const { id, start, end } of sliceExtents(extents, range)) {
      const partition = this.partitions.get(id);
      if (partition === undefined) throw new Problem(DATA_LOST);
      await sink.write(partition.subarray(start, end));
    }
  }

  async call<Op extends FolderOperation>(operation: Op): Promise<ResultOf<Op>> {
    await Promise.resolve();
    if (this.ended) throw Problem.stalled('WriteEnded', 'The write has ended.');
    return overTheWire(this.folder.run(overTheWire(operation)));
  }

  countError(code: string): void {
    this.errors.push(code);
  }
}
