import { createHash } from 'node:crypto';
import { SnapshotOutdated } from '../../domain/problem.ts';
import type { Input, Snapshot } from '../../domain/snapshot.ts';
import type { FileMaterializer } from '../recompute/file-materializer.ts';
import type { Uses } from '../snapshots/state.ts';

export type ReadFile = (snapshot: Snapshot, key: string) => AsyncIterable<Buffer>;

/**
 * Which of the snapshot's files no longer start with the bytes that it has of them. Sizes cannot tell, since a file
 * that is being rewritten may have passed its old size before it is listed. One whose old bytes are lost passes.
 */
export async function rewrittenAmong(
  files: Input[],
  state: Uses<'snapshot'>,
  materializer: FileMaterializer,
  readFile: ReadFile,
): Promise<Input[]> {
  const { snapshot, entry, lineageSignal } = state;
  const cachedHash = async ({ key }: Input): Promise<string | undefined> => {
    if (!snapshot?.file(key)?.input || snapshot.content.query) return undefined;
    return sha256Of(readFile(snapshot, key)).catch(() => undefined);
  };
  const presentHash = (file: Input): Promise<string | undefined> =>
    sha256Of(materializer.fetch(entry.sourceId, { ...file, changing: true }, undefined, lineageSignal)).catch(
      (error: unknown) => {
        if (!(error instanceof SnapshotOutdated)) throw error;
        return undefined;
      },
    );
  const rewritten: Input[] = [];
  for (const file of files.filter(({ size }) => size)) {
    const old = file.sha256 ?? (await cachedHash(file));
    if (old !== undefined && old !== (await presentHash(file))) rewritten.push(file);
  }
  return rewritten;
}

async function sha256Of(chunks: AsyncIterable<Buffer>): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest('hex');
}
