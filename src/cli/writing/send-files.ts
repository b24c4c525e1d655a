import pLimit from 'p-limit';
import { formatBytes } from '../../api/units.ts';
import { inParallel } from '../../async/in-parallel.ts';
import type { ByteRange } from '../../domain/range.ts';
import type { SourceFile } from '../../domain/source-file.ts';
import { counted } from '../terminal/output.ts';
import { startProgress } from '../terminal/progress.ts';
import type { LocalFiles } from './local-files.ts';
import type { OutputFolder } from './output-folder.ts';

/** A body is held whole, so that it can be signed and sent again. These two bound the memory that takes. */
const PART_BYTES = 16 * 2 ** 20;
const BODIES_AT_ONCE = 4;
/** S3's limit for one file. Parts grow to keep under it. */
const MAX_PARTS = 10_000;

/** Sends every file under its relative path, and fails if any of them has changed by the end. */
export async function sendFiles(local: LocalFiles, output: OutputFolder, interrupted: AbortSignal): Promise<void> {
  const totalBytes = local.files.reduce((sum, { size = 0 }) => sum + size, 0);
  const [progress, bodies] = [startProgress(), pLimit(BODIES_AT_ONCE)];
  let sentBytes = 0;
  const advance = (bytes: number): void => {
    sentBytes += bytes;
    const text = `Sent ${formatBytes(sentBytes)} of ${formatBytes(totalBytes)}, in ${counted(local.files.length, 'file')}.`;
    progress.update(sentBytes, totalBytes, text);
  };

  const sendFile = async (file: SourceFile, signal: AbortSignal): Promise<void> => {
    const sendRange = <T>(range: ByteRange, stop: AbortSignal, send: (body: Buffer) => Promise<T>): Promise<T> =>
      bodies(async () => {
        const result = await send(await local.read(file, range, stop));
        advance(range.end - range.start);
        return result;
      });
    const { key, size = 0 } = file;
    if (size <= PART_BYTES) return sendRange({ start: 0, end: size }, signal, (body) => output.put(key, body, signal));

    const upload = await output.startUpload(key, signal);
    const etags = await inParallel([...partsOf(size).entries()], BODIES_AT_ONCE, signal, ([at, range], stop) =>
      sendRange(range, stop, (body) => upload.sendPart(at + 1, body, stop)),
    );
    await upload.complete(etags, signal);
  };

  try {
    advance(0);
    await inParallel(local.files, BODIES_AT_ONCE, interrupted, sendFile);
    await local.checkUnchanged(interrupted);
  } finally {
    progress.stop();
  }
}

function partsOf(sizeBytes: number): ByteRange[] {
  const partBytes = Math.max(PART_BYTES, Math.ceil(sizeBytes / MAX_PARTS));
  return Array.from({ length: Math.ceil(sizeBytes / partBytes) }, (_, at) => ({
    start: at * partBytes,
    end: Math.min((at + 1) * partBytes, sizeBytes),
  }));
}
