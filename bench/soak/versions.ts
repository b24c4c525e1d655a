import { readFile } from 'node:fs/promises';
import { PlainDuckDb } from '../../test/support/duckdb.ts';
import type { Larder } from '../../test/support/larder.ts';
import { type Answer, type PythonReader, type Reader, READERS } from './python-reader.ts';

/** Several partitions in either format, at the soak's size of partition. */
const ROWS = { csv: 500_000, parquet: 1_300_000 };

/**
 * What becomes of the file `a`: its length beside the original's, and a salt for its values. All values have the same
 * width and are not compressed, so a mix of two versions is mostly a well-formed file, and only its rows give it away.
 */
const SHAPES = {
  original: { length: 1, salt: 0 },
  'replaced by a longer file': { length: 1.5, salt: 1 },
  'replaced by a shorter file': { length: 0.6, salt: 2 },
  'overwritten at the same size': { length: 1, salt: 3 },
  'appended to': { length: 1.2, salt: 0 },
  deleted: undefined,
};
export type VersionName = keyof typeof SHAPES;
export const CHANGES = Object.keys(SHAPES).slice(1) as VersionName[];

export interface Version {
  /** By format, then by key. */
  files: Record<Reader['format'], Record<string, Buffer>>;
  /** What each reader makes of these files on this machine, with no Larder in between. */
  answers: Map<Reader, Answer>;
}

export async function makeVersions(larder: Larder, python: PythonReader): Promise<Record<VersionName, Version>> {
  const duckdb = await PlainDuckDb.open();
  const make = async (format: Reader['format'], rows: number, salt: number): Promise<Buffer> => {
    const value = `hash(range + ${salt * 1e9})`;
    const select = `SELECT (100000000000000000 + ${value} % 900000000000000000)::BIGINT AS n FROM range(${rows})`;
    const path = `${larder.dir}/made.${format}`;
    await duckdb.rows(`COPY (${select}) TO '${path}' (FORMAT ${format}, COMPRESSION uncompressed)`);
    return readFile(path);
  };
  const versions: Record<string, Version> = {};
  for (const [name, shape] of Object.entries(SHAPES)) {
    const version: Version = (versions[name] = { files: { csv: {}, parquet: {} }, answers: new Map() });
    for (const format of ['csv', 'parquet'] as const) {
      const files = version.files[format];
      if (shape) files[`a.${format}`] = await make(format, Math.round(ROWS[format] * shape.length), shape.salt);
      files[`bystander.${format}`] = await make(format, 1000, 9);
      const folder = `${larder.dir}/versions/${name}/${format}`;
      for (const [key, bytes] of Object.entries(files)) await larder.writeFile(`${folder}/${key}`, bytes);
      for (const reader of READERS.filter((each) => each.format === format)) {
        const answer = await python.read(reader, { folder });
        if (shape && answer.error !== undefined)
          throw new Error(`${reader.tool} cannot read ${folder}: ${answer.error}`);
        version.answers.set(reader, answer);
      }
    }
  }
  await duckdb.close();
  return versions;
}
