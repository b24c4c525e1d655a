import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { paginateListObjectsV2 } from '@aws-sdk/client-s3';
import type { PersistedDataset } from '../../src/api/persisted-dataset.ts';
import { findCondition } from '../../src/domain/conditions.ts';
import type { PlainDuckDb, Row } from './duckdb.ts';
import type { Larder } from './larder.ts';

/** Reads transformed datasets over S3, as tables. */
export class Results {
  constructor(
    private readonly larder: Larder,
    private readonly duckdb: PlainDuckDb,
  ) {}

  /** The first listing waits for the transform, so the client retries as long as a busy machine may need. */
  async etags(name: string): Promise<Record<string, string>> {
    const pages = paginateListObjectsV2({ client: await this.larder.s3(name, { maxAttempts: 10 }) }, { Bucket: name });
    const objects = (await Array.fromAsync(pages)).flatMap(({ Contents = [] }) => Contents);
    return Object.fromEntries(objects.map(({ Key = '', ETag = '' }) => [Key, ETag]));
  }

  async rows(name: string, sql = 'FROM result ORDER BY ALL'): Promise<Row[]> {
    const keys = Object.keys(await this.etags(name));
    return this.duckdb.read(await Promise.all(keys.map((key) => this.larder.read(name, key))), sql);
  }

  /** How often each executor has run the dataset's query. */
  async runs(cluster: string, name: string): Promise<number[]> {
    const metrics = await this.larder.metrics(cluster);
    return metrics.values('larder_transform_duration_seconds_count', { dataset: name }).filter((runs) => runs > 0);
  }

  async totalRuns(cluster: string, name: string): Promise<number> {
    return (await this.runs(cluster, name)).reduce((sum, runs) => sum + runs, 0);
  }

  /** A result stays in scratch space for a moment after it is cached, and would be copied again, not recomputed. */
  async scratchFiles(cluster: string): Promise<string[]> {
    const executors = await this.larder.executors(cluster);
    return (await Promise.all(executors.map(({ dataDir }) => readdir(join(dataDir, 'scratch', 'spool'))))).flat();
  }

  /** Drops every copy of the dataset's partitions. */
  async clear(name: string): Promise<void> {
    await this.larder.request(name, 'clear');
    await this.larder.waitUntil(name, ({ status }) => status?.partitions?.cached === 0);
  }
}

export function conditionMessage(dataset: PersistedDataset, type: string): string | undefined {
  return findCondition(dataset, type)?.message;
}
