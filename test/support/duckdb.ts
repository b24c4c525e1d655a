import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type DuckDBConnection, DuckDBInstance, type Json } from '@duckdb/node-api';

export type Row = Record<string, Json>;

/** A DuckDB with none of Larder's code around it, to make inputs and to check results. */
export class PlainDuckDb {
  readonly #connection: DuckDBConnection;
  readonly #folder: string;
  #files = 0;

  private constructor(connection: DuckDBConnection, folder: string) {
    this.#connection = connection;
    this.#folder = folder;
  }

  static async open(): Promise<PlainDuckDb> {
    const instance = await DuckDBInstance.create(':memory:', { threads: '1', autoinstall_known_extensions: 'false' });
    const connection = await instance.connect();
    await connection.run(`SET TimeZone = 'UTC'`);
    return new PlainDuckDb(connection, await mkdtemp(join(tmpdir(), 'larder-duckdb-')));
  }

  /** Whole numbers of 64 bits and dates come back as text. */
  async rows(sql: string): Promise<Row[]> {
    return (await this.#connection.runAndReadAll(sql)).getRowObjectsJson();
  }

  async parquet(select: string): Promise<Buffer> {
    const path = this.#newPath();
    await this.#connection.run(`COPY (${select}) TO '${path}' (FORMAT parquet)`);
    return readFile(path);
  }

  /** Runs a query in which `result` is the given Parquet files. */
  async read(files: Buffer[], sql = 'FROM result'): Promise<Row[]> {
    const paths = files.map(() => this.#newPath());
    await Promise.all(files.map((bytes, index) => writeFile(paths[index] ?? '', bytes)));
    return this.rows(`WITH result AS (FROM read_parquet(['${paths.join("', '")}'])) FROM (${sql})`);
  }

  async close(): Promise<void> {
    this.#connection.closeSync();
    await rm(this.#folder, { recursive: true });
  }

  #newPath(): string {
    return join(this.#folder, `${this.#files++}.parquet`);
  }
}
