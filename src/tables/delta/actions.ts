import { z } from 'zod';
import { checkPiece, type Folder } from '../lake/folder.ts';

const NEWLINE = 0x0a;

/** JSON gives a number, and Parquet a bigint. */
const whole = z.union([z.number(), z.bigint()]).transform(Number);
/** Read without zod's record, which drops a key named `__proto__`. */
const texts = z
  .custom<Record<string, string | null | undefined>>(
    (value) =>
      typeof value === 'object' && Object.values(value ?? {}).every((each) => typeof (each ?? '') === 'string'),
  )
  .nullish();

const fileSchema = z.object({
  path: z.string(),
  deletionVector: z.object({ pathOrInlineDv: z.string(), offset: whole.nullish() }).nullish(),
});
export type FileAction = z.infer<typeof fileSchema>;

/** What a reader needs of a line of a commit, or a row of a checkpoint. */
export const actionSchema = z.object({
  add: fileSchema.extend({ size: whole, partitionValues: texts }).nullish(),
  remove: fileSchema.nullish(),
  metaData: z
    .object({ schemaString: z.string(), partitionColumns: z.array(z.string()).nullish(), configuration: texts })
    .nullish(),
  protocol: z.object({ minReaderVersion: whole, readerFeatures: z.array(z.string()).nullish() }).nullish(),
  sidecar: z.object({ path: z.string() }).nullish(),
});
export type Action = z.infer<typeof actionSchema>;

/** A line at a time, since most of a commit is statistics that need not be held. */
export async function* jsonActions(folder: Folder, key: string): AsyncGenerator<Action> {
  let pending: Buffer[] = [];
  const finishLine = (): Action[] => {
    const line = Buffer.concat(pending).toString().trim();
    pending = [];
    return line === '' ? [] : [actionSchema.parse(JSON.parse(line))];
  };
  if (folder.sizeOf(key) === 0) throw new Error('it is empty');
  for await (const chunk of folder.chunks(key)) {
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; start = end + 1, end = chunk.indexOf(NEWLINE, start)) {
      pending.push(chunk.subarray(start, end));
      yield* finishLine();
    }
    pending.push(chunk.subarray(start));
    checkPiece(
      key,
      pending.reduce((sum, { length }) => sum + length, 0),
    );
  }
  yield* finishLine();
}
