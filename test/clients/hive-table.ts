import { hash } from 'node:crypto';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';

/** An id, the year and city that its folders give, and a digest of its payload. */
export type Row = [id: number, year: number, city: string, payloadMd5: string];

export const COLUMNS = ['city', 'id', 'payload', 'year'];

const PAYLOAD_REPEATS = 200;

const PARTS = [
  { key: 'year=2025/city=São Paulo/part 0.parquet', year: 2025, city: 'São Paulo', rows: 5 },
  { key: 'year=2025/city=R&D <1>/part+1 (copy).parquet', year: 2025, city: 'R&D <1>', rows: 7 },
  { key: 'year=2025/city=a%2Fb 100%25/50%.parquet', year: 2025, city: 'a/b 100%', rows: 3 },
  { key: "year=2026/city=東京/it's;a,b@c$~!😀.parquet", year: 2026, city: '東京', rows: 4 },
  // Over 8 MiB, from where boto3 and the AWS CLI fetch a file in ranges.
  { key: 'year=2026/city=x+y/large.parquet', year: 2026, city: 'x+y', rows: 1500 },
];

export interface HiveTable {
  files: Map<string, Buffer>;
  rows: Row[];
}

/** A table as Spark would write it, but with the most awkward keys that all four engines can read from S3. */
export async function makeHiveTable(): Promise<HiveTable> {
  const table: HiveTable = { files: new Map([['_SUCCESS', Buffer.alloc(0)]]), rows: [] };
  const dir = await mkdtemp(join(tmpdir(), 'larder-hive-'));
  const path = join(dir, 'part.parquet');
  const duckdb = await DuckDBInstance.create();
  const connection = await duckdb.connect();
  try {
    for (const { key, year, city, rows } of PARTS) {
      const [first, end] = [table.rows.length, table.rows.length + rows];
      const query = `SELECT id, repeat(md5(id::TEXT), ${PAYLOAD_REPEATS}) AS payload FROM range(${first}, ${end}) t(id)`;
      await connection.run(`COPY (${query}) TO $1 (FORMAT parquet, COMPRESSION uncompressed)`, [path]);
      table.files.set(key, await readFile(path));
      for (let id = first; id < end; id++) {
        table.rows.push([id, year, city, hash('md5', hash('md5', String(id)).repeat(PAYLOAD_REPEATS))]);
      }
    }
  } finally {
    connection.closeSync();
    duckdb.closeSync();
    await rm(dir, { recursive: true });
  }
  return table;
}
