import type { AccessKey } from '../../api/catalog.ts';
import { Problem } from '../../domain/problem.ts';
import type { ByteRange } from '../../domain/range.ts';
import type { Sink } from '../../s3/bucket.ts';
import { S3Error } from '../../s3/errors.ts';
import { sliceExtents } from '../../s3/write/extents.ts';
import type { FolderOperation, ResultOf } from '../../s3/write/folder-operations.ts';
import { type Extent, type Write, WRITE_BUCKET_PREFIX } from '../../s3/write/write.ts';
import type { FolderAnswer } from '../peers/write-protocol.ts';
import type { DatasetWrites } from './dataset-writes.ts';

/** One write as the S3 gateway of any executor sees it. */
export class WriteBucket implements Write {
  readonly bucketName: string;

  constructor(
    private readonly id: string,
    readonly key: AccessKey,
    private readonly writes: DatasetWrites,
    readonly countError: (code: string) => void,
  ) {
    this.bucketName = WRITE_BUCKET_PREFIX + id;
  }

  async store(sizeBytes: number, body: AsyncIterable<Buffer>): Promise<Extent[]> {
    const ping = (): Promise<null> => this.call({ kind: 'ping' });
    try {
      // A long upload keeps its write from going idle, and stops if the write has ended.
      return await this.writes.uploader.store(this.id, sizeBytes, body, ping);
    } catch (error) {
      // The end of a write frees the partitions that are on their way, and is then the cause to name.
      if (error instanceof Problem && !error.stalled) await ping();
      throw error;
    }
  }

  discard(extents: Extent[]): void {
    this.writes.uploader.discard(extents);
  }

  async read(extents: Extent[], range: ByteRange, sink: Sink): Promise<void> {
    for (const extent of sliceExtents(extents, range)) {
      for await (const chunk of this.writes.read(extent)) await sink.write(chunk);
    }
  }

  async call<Op extends FolderOperation>(operation: Op): Promise<ResultOf<Op>> {
    const answer = (await this.writes.ask(this.id, { action: 'run', operation })) as FolderAnswer;
    if ('error' in answer) throw new S3Error(answer.error.code, answer.error.message, answer.error.extras);
    return answer.result as ResultOf<Op>;
  }
}
