import { expect, test } from 'vitest';
import {
  type PersistedDataset,
  persistedDatasetSpecSchema,
  REQUEST_ANNOTATIONS,
} from '../../../src/api/persisted-dataset.ts';
import type { DatasetReport } from '../../../src/api/report.ts';
import { DISPOSABLE_AFTER_MS } from '../../../src/api/writes.ts';
import { admit } from '../../../src/domain/admission.ts';
import { inputRequests } from '../../../src/domain/job-inputs.ts';
import { nextJobLookMs, type RunNews } from '../../../src/domain/job-runs.ts';
import { specRefusal } from '../../../src/domain/kept-data.ts';
import { recordAsReported } from '../../../src/domain/next-record.ts';
import type { Job, Pod } from '../../../src/kube/kinds.ts';
import { ranTwice } from '../../../src/operator/plans/job-pods.ts';
import { datasetOf, START_MS } from '../operator/fixtures.ts';
import {
  asking,
  committed,
  entryOf,
  executorOf,
  MEMBERS,
  proposalOf,
  recorded,
  reportOf,
  writtenOf,
} from './written-fixtures.ts';

const template = { spec: { containers: [{ command: ['make'] }] } };
const HOUR_MS = 3_600_000;

/** One job's dataset, its one input and the clock. */
class Scene {
  dataset: PersistedDataset;
  input = inputAt('aaaaaaaaaaaa');
  nowMs = START_MS;

  constructor(spec: object = {}) {
    const source = { job: { inputs: ['input'], template } };
    this.dataset = datasetOf('made', { source, cluster: 'pool', materialization: 'Eager', ...spec });
  }

  get state(): string | undefined {
    return this.dataset.status?.job?.lastRun?.state;
  }

  hear(said: Partial<DatasetReport> = {}, news?: object): this {
    const { dataset } = this;
    const hearing = { entry: entryOf(dataset), reports: [reportOf(dataset, said)], complete: true };
    const find = (name: string): PersistedDataset => (name === 'input' ? this.input : dataset);
    const told = news && ({ run: dataset.status?.job?.lastRun?.name, ...news } as RunNews);
    this.dataset = recorded(dataset, recordAsReported(dataset, hearing, this.nowMs, { find, news: told }));
    return this;
  }

  /** Takes a run that is starting up to its commit. */
  exit(write: string): this {
    const steps = [{ kind: 'opened', write: { id: write, url: '' } }, { kind: 'started' }, { kind: 'exited' }];
    for (const news of steps) this.hear({}, news);
    return this;
  }

  propose(write: string): this {
    return this.hear({ writes: asking({ proposals: [proposalOf(write)] }) });
  }

  after(ms: number): this {
    this.nowMs += ms;
    return this;
  }
}

function inputAt(snapshot: string | undefined, source: object = { s3: { bucket: 'lake' } }): PersistedDataset {
  const input = datasetOf('input', { source });
  const ready = { type: 'Ready', status: 'True', reason: 'Serving', message: '', lastTransitionTime: '' } as const;
  return { ...input, status: { observedGeneration: input.metadata.generation, conditions: [ready], snapshot } };
}

test('a commit that is already proposed is ruled out if an input has changed', () => {
  const scene = new Scene().hear().exit('stale');
  scene.input = inputAt('bbbbbbbbbbbb');
  const { commit, decided, job } = scene.propose('stale').dataset.status ?? {};
  expect([commit, decided]).toMatchObject([undefined, [{ write: 'stale', outcome: 'abandoned' }]]);
  expect(job?.lastRun).toMatchObject({ state: 'Starting', attempt: 1, inputs: { input: 'bbbbbbbbbbbb' } });
});

test("no write but the run's own is committed", () => {
  const scene = new Scene().hear().exit('own').propose('other');
  expect(scene.dataset.status?.commit).toBeUndefined();
  expect(scene.propose('own').dataset.status?.commit?.write).toBe('own');
});

test('an input that has no snapshot for a while has not changed', () => {
  const scene = new Scene().hear().exit('first').propose('first');
  scene.input = inputAt(undefined);
  expect(scene.hear().dataset.status?.job?.problem).toBeUndefined();
});

test('an Eager dataset that is evicted waits for a reader', () => {
  const scene = new Scene({ refresh: { interval: '1d' } }).hear().exit('first').propose('first');
  scene.after(DISPOSABLE_AFTER_MS).hear({ writes: asking({ giveUp: proposalOf('first').snapshot }) });
  expect(scene.dataset.status?.commit).toBeUndefined();
  expect(scene.after(48 * HOUR_MS).hear().state).toBe('Succeeded');
  expect(scene.hear({ awaited: true }).state).toBe('Starting');
});

test('refresh.interval runs it again, counted from the last commit or the last failure', () => {
  const scene = new Scene({ refresh: { interval: '5m' } }).hear().exit('first').propose('first');
  expect(nextJobLookMs(scene.dataset, scene.nowMs)).toBe(300_000);
  expect(scene.after(299_000).hear().state).toBe('Succeeded');
  expect(scene.after(1000).hear().state).toBe('Starting');
  scene.hear({}, { kind: 'failed', message: 'No.', final: true });
  expect(scene.after(299_000).hear().dataset.status?.job?.problem).toMatchObject({
    reason: 'JobFailed',
    stalled: true,
  });
  expect(scene.after(1000).hear().state).toBe('Starting');
});

test('an input that has expired is not made again while the job waits for another', () => {
  const waiting = { job: { problem: { reason: 'ParentNotReady', message: '', stalled: false } } };
  const job = recorded(new Scene({ source: { job: { inputs: ['input', 'other'], template } } }).dataset, waiting);
  const input = inputAt(undefined);
  const asked = (other: PersistedDataset | undefined): PersistedDataset[] =>
    inputRequests(job, (name) => (name === 'input' ? input : other)).map(([each]) => each);
  const unwritten = writtenOf();
  expect(asked(unwritten)).toEqual([input]);

  input.metadata.annotations = { [REQUEST_ANNOTATIONS.fill]: 'earlier' };
  Object.assign(input.status ?? {}, { handled: { fill: 'earlier' } });
  expect([asked(unwritten), asked(undefined)]).toEqual([[], []]);
  expect(asked(inputAt('aaaaaaaaaaaa'))).toEqual([input]);
});

test('a cycle through a job is named, and runs nothing', () => {
  const scene = new Scene();
  scene.input = inputAt('aaaaaaaaaaaa', { datasets: ['made'] });
  expect(scene.hear().dataset.status?.job).toEqual({
    problem: {
      reason: 'LineageCycle',
      message: expect.stringContaining('made -> input -> made') as string,
      stalled: true,
    },
  });
});

test('Spark is not given the files of a table whose log is hidden', () => {
  const scene = new Scene({ source: { datasets: ['input'] }, transform: { sql: 'SELECT 1', engine: 'Spark' } });
  const stalled = {
    type: 'Stalled',
    status: 'True',
    reason: 'UnsupportedTable',
    message: '',
    lastTransitionTime: '',
  } as const;
  scene.input.status?.conditions.push(stalled);
  expect(scene.hear().dataset.status?.job).toMatchObject({ problem: { reason: 'UnsupportedTable', stalled: true } });
  expect(scene.state).toBeUndefined();
});

test('a job does not take the place of written data', () => {
  const changed = { ...committed(), spec: new Scene().dataset.spec };
  expect(specRefusal(changed)?.reason).toBe('WouldLoseData');
  const scene = Object.assign(new Scene(), { dataset: changed });
  expect(scene.hear().dataset.status).toMatchObject({ commit: { write: 'first' } });
  expect(scene.state).toBeUndefined();
});

test("a job's dataset waits for executors that know of jobs", () => {
  const reports = new Map(MEMBERS.map(({ name }) => [name, { ...executorOf(name), features: ['writes'] }]));
  const { datasets, refused } = admit([entryOf(new Scene().dataset)], MEMBERS, undefined, reports);
  expect([datasets, [...refused.values()]]).toMatchObject([[], [{ reason: 'UpgradePending' }]]);
});

test('a Job that had two pods is not trusted, even if the first has gone', () => {
  const [job, pod] = [(status: object) => ({ status }) as Job, {} as Pod];
  expect(ranTwice(job({ succeeded: 1 }), [pod])).toBe(false);
  expect(ranTwice(job({ succeeded: 1 }), [pod, pod])).toBe(true);
  expect(ranTwice(job({ succeeded: 1, failed: 1 }), [pod])).toBe(true);
});

test.each<[object, string]>([
  [{ source: { job: { template } }, transform: { sql: 'SELECT 1' } }, 'takes no transform'],
  [{ source: { job: { template } }, storageLevel: 'NONE' }, 'needs a storageLevel that stores'],
  [{ source: { job: { template } }, refresh: { onMiss: true } }, 'no source to look in'],
  [{ source: { job: { template }, include: '*' } }, 'served as they are'],
  [{ source: { s3: { bucket: 'lake' } }, transform: { sql: 'SELECT 1', engine: 'Spark' } }, 'needs source.datasets'],
  [{ source: { datasets: ['a'], format: 'csv' }, transform: { sql: 'SELECT 1', engine: 'Spark' } }, 'takes no include'],
  [{ source: { datasets: ['a'] }, transform: { sql: 'SELECT 1', spark: {} } }, 'needs engine: Spark'],
])('the spec %j is refused', (spec, message) => {
  expect(persistedDatasetSpecSchema.safeParse(spec).error?.message).toContain(message);
});
