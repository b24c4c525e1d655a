import type { Catalog, CatalogDataset } from '../../../src/api/catalog.ts';
import type { DatasetRecord } from '../../../src/api/dataset-record.ts';
import type { PersistedDataset } from '../../../src/api/persisted-dataset.ts';
import type { DatasetReport, ExecutorReport } from '../../../src/api/report.ts';
import type { Proposal, WritesReport } from '../../../src/api/writes.ts';
import { withRecord } from '../../../src/domain/arbiter.ts';
import { planCatalog, planDataset } from '../../../src/domain/catalog-plan.ts';
import { encodeHoldings } from '../../../src/domain/holdings.ts';
import { recordAsReported } from '../../../src/domain/next-record.ts';
import { KEY, readFrom } from '../../support/scene.ts';
import { clusterOf, datasetOf, START_MS } from '../operator/fixtures.ts';

export const MEMBERS = ['a', 'b'].map((name) => ({ name, endpoint: '' }));

export function writtenOf(spec: object = {}): PersistedDataset {
  return datasetOf('written', { source: { written: {} }, cluster: 'pool', ...spec });
}

export function proposalOf(write: string, more: Partial<Proposal> = {}): Proposal {
  return { write, snapshot: write.padEnd(32, '.'), files: 2, sizeBytes: 2, partitions: 2, ...more };
}

export function asking(writes: Partial<WritesReport>): WritesReport {
  return { open: [], proposals: [], abandon: [], ...writes };
}

export function recorded(dataset: PersistedDataset, record: DatasetRecord): PersistedDataset {
  return { ...dataset, status: withRecord(dataset.status, record) };
}

/** The dataset once the runtime has heard this from its executors. */
export function afterReport(
  dataset: PersistedDataset,
  said: Partial<DatasetReport>,
  nowMs = START_MS,
): PersistedDataset {
  const hearing = { entry: entryOf(dataset), reports: [reportOf(dataset, said)], complete: true };
  return recorded(dataset, recordAsReported(dataset, hearing, nowMs));
}

export function committed(spec: object = {}): PersistedDataset {
  return afterReport(writtenOf(spec), { writes: asking({ proposals: [proposalOf('first')] }) });
}

export function entryOf(dataset: PersistedDataset): CatalogDataset {
  return planDataset(dataset, KEY, {
    secret: () => undefined,
    dataset: () => undefined,
    keyOf: () => KEY,
    writerTokenOf: () => 'token',
    volume: ({ path = '' }) => ({ kind: 'volume', root: '/', path }),
  });
}

export function catalogOf(datasets: CatalogDataset[], members = MEMBERS): Catalog {
  const { metadata, spec } = clusterOf();
  return planCatalog({ cluster: metadata, spec, token: '', members, datasets }, undefined, START_MS);
}

export function reportOf(dataset: PersistedDataset, said: Partial<DatasetReport> = {}): DatasetReport {
  const { uid, revision } = entryOf(dataset);
  const usage = { reads: readFrom({}), readBytes: readFrom({}), sourceBytes: 0, evictions: 0, spills: 0 };
  const empty = { deferred: false, holdings: '', memoryBytes: 0, diskBytes: 0, activeAtMs: 0, dormant: false };
  return { uid, revision, usage, ...empty, ...said };
}

/** The report of an executor that has the committed snapshot, with these flags of domain/holdings.ts. */
export function holding(dataset: PersistedDataset, flags: number[]): DatasetReport {
  const { sourceId, lineageId } = entryOf(dataset);
  const sizes = { partitionBytes: 1, files: 2, sizeBytes: 2, partitions: 2 };
  const id = dataset.status?.commit?.snapshot ?? '';
  const snapshot = { id, sequence: 1, sourceId, lineageId, createdAtMs: 0, listedAtMs: 0, ...sizes };
  return reportOf(dataset, { snapshot, holdings: encodeHoldings(Uint8Array.from(flags)) });
}

export function executorOf(name: string, ...datasets: DatasetReport[]): ExecutorReport {
  const tier = { usedBytes: 0, capacityBytes: 1 };
  const state = { catalogVersion: START_MS, startedAtMs: 0, ready: true, settled: true };
  return { name, ...state, memory: { ...tier, available: true }, disk: tier, datasets };
}
