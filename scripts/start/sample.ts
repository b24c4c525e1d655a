import { existsSync } from 'node:fs';
import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';

export const SAMPLE_NAME = 'trips';

const MANIFEST = `# npm start made this file, and follows your edits to it. Try another storageLevel, or more replicas.
apiVersion: larder.dev/v1alpha1
kind: PersistedDataset
metadata:
  name: ${SAMPLE_NAME}
spec:
  source:
    volume: { path: ${SAMPLE_NAME} }
  storageLevel: MEMORY_AND_DISK_2
  executors:
    replicas: 3
    memory: 128Mi
`;

const MONTHS = 12;
const ROWS_A_MONTH = 100_000;

/** Made-up taxi trips. Hashes stand in for random numbers, so that every run makes the same rows. */
const TRIPS_OF_A_MONTH = `
  SELECT trip,
    make_timestamp(2025, $month, 1, 0, 0, 0) + to_seconds((hash(trip, 'time') % (28 * 86400))::INTEGER) AS started_at,
    ['Lisbon', 'Lagos', 'Lima', 'Lyon', 'Lahore'][1 + (hash(trip, 'city') % 5)::INTEGER] AS city,
    (0.5 + hash(trip, 'distance') % 2500 / 100)::DECIMAL(4, 2) AS distance_km,
    (3 + 1.4 * distance_km)::DECIMAL(5, 2) AS fare
  FROM range(($month - 1) * ${ROWS_A_MONTH}, $month * ${ROWS_A_MONTH}) AS numbers(trip)`;

/** Writes the sample table and its manifest unless they are there, and returns the manifest's path. */
export async function makeSample(folder: string): Promise<string> {
  const [table, manifest] = [join(folder, SAMPLE_NAME), join(folder, `${SAMPLE_NAME}.yaml`)];
  if (!existsSync(table)) {
    const draft = `${table}.new`;
    await rm(draft, { recursive: true, force: true });
    await mkdir(draft, { recursive: true });
    await writeMonths(draft);
    await rename(draft, table);
  }
  if (!existsSync(manifest)) await writeFile(manifest, MANIFEST);
  return manifest;
}

async function writeMonths(folder: string): Promise<void> {
  const instance = await DuckDBInstance.create();
  const connection = await instance.connect();
  for (let month = 1; month <= MONTHS; month++) {
    const file = join(folder, `2025-${String(month).padStart(2, '0')}.parquet`);
    await connection.run(`COPY (${TRIPS_OF_A_MONTH}) TO $file (FORMAT parquet)`, { month, file });
  }
  connection.closeSync();
  instance.closeSync();
}
