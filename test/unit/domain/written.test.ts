import { describe, expect, test } from 'vitest';
import type { DatasetRecord } from '../../../src/api/dataset-record.ts';
import { LEASE_PREFIX, type PersistedDataset, REQUEST_ANNOTATIONS } from '../../../src/api/persisted-dataset.ts';
import type { DatasetReport } from '../../../src/api/report.ts';
import { DECISIONS_KEPT, DISPOSABLE_AFTER_MS, type WritesReport } from '../../../src/api/writes.ts';
import { decideWrites, mayHaveMissed, recordAhead } from '../../../src/domain/arbiter.ts';
import type { Reports } from '../../../src/domain/census.ts';
import { findCondition } from '../../../src/domain/conditions.ts';
import { datasetStatus } from '../../../src/domain/dataset-status.ts';
import { deletionDue } from '../../../src/domain/expiry.ts';
import { IN_MEMORY as HELD, LEAVING } from '../../../src/domain/holdings.ts';
import { isIrreplaceable } from '../../../src/domain/kept-data.ts';
import { recordAsAsked } from '../../../src/domain/next-record.ts';
import { onlyCopies } from '../../../src/domain/only-copies.ts';
import { at, START_MS } from '../operator/fixtures.ts';
import {
  afterReport,
  asking,
  catalogOf,
  committed,
  entryOf,
  executorOf,
  holding,
  MEMBERS,
  proposalOf,
  recorded,
  reportOf,
  writtenOf,
} from './written-fixtures.ts';

const CHECKPOINT = { checkpoint: { volume: { path: 'saved' } } };
const DISPOSABLE = { source: { written: { disposable: true } } };
const FIRST = proposalOf('first').snapshot;

function annotated(dataset: PersistedDataset, annotations: Record<string, string>): PersistedDataset {
  return { ...dataset, metadata: { ...dataset.metadata, annotations } };
}

/** By member. Undefined is one that is silent. */
function reportsOf(...reports: (DatasetReport | undefined)[]): Reports {
  return new Map(
    MEMBERS.flatMap(({ name }, index) => (reports[index] ? [[name, executorOf(name, reports[index])]] : [])),
  );
}

describe('the arbiter', () => {
  const decide = (record: DatasetRecord, asked: Partial<WritesReport>): DatasetRecord =>
    decideWrites(record, [asking(asked)]);
  const outcomes = ({ decided = [] }: DatasetRecord): string[] => decided.map(({ outcome }) => outcome);

  test('commits one of two writes with the same condition, and never changes its mind', () => {
    const proposals = ['x', 'y'].map((write) => proposalOf(write, { ifSnapshot: null }));
    const record = decide({}, { proposals });
    expect(outcomes(record)).toEqual(['committed', 'conflict']);
    expect(decide(record, { proposals, abandon: ['x'] })).toEqual(record);
  });

  test('never commits a write that has been ruled out', () => {
    const record = decide(decide({}, { abandon: ['x'] }), { proposals: [proposalOf('x')] });
    expect([record.commit, outcomes(record)]).toEqual([undefined, ['abandoned']]);
  });

  test('does not forget a commit through a run of refusals', () => {
    let record = decide({}, { proposals: [proposalOf('x')] });
    for (let count = 0; count < 2 * DECISIONS_KEPT; count++) record = decide(record, { abandon: [`${count}`] });
    expect(outcomes(record)).toEqual(['committed', ...Array<string>(DECISIONS_KEPT).fill('abandoned')]);
  });

  test.each<[string, (write: string) => Partial<WritesReport>]>([
    ['commits', (write) => ({ proposals: [proposalOf(write)] })],
    ['refusals', (write) => ({ abandon: [write] })],
  ])('lets an executor that was away tell that it has forgotten some %s', (_kind, asked) => {
    const before = decide({}, asked('seen'));
    let record = decide(before, asked('missed'));
    for (let count = 1; count <= DECISIONS_KEPT; count++) {
      const last = record;
      record = decide(last, asked(`${count}`));
      expect(mayHaveMissed(last.decided ?? [], record.decided ?? [])).toBe(false);
      if (count < DECISIONS_KEPT - 1) expect(mayHaveMissed(before.decided ?? [], record.decided ?? [])).toBe(false);
    }
    expect(record.decided?.map(({ write }) => write)).not.toContain('missed');
    expect(mayHaveMissed(before.decided ?? [], record.decided ?? [])).toBe(true);
  });

  test('does not hear an executor that has yet to see the last decision', () => {
    const late = { revision: 'earlier', writes: asking({ proposals: [proposalOf('second')] }) };
    expect(afterReport(committed(), late).status?.commit?.snapshot).toBe(FIRST);
  });

  test('takes a commit back from the catalog when status has lost it, but not after a discard', () => {
    const published = entryOf(committed());
    expect(recordAhead({}, published)).toMatchObject({ commit: { snapshot: FIRST }, commitNumber: 1 });
    expect(recordAhead({ commitNumber: 2 }, published)).toBeUndefined();
  });
});

describe('a checkpoint', () => {
  const saved = afterReport(committed(CHECKPOINT), { checkpoint: { written: FIRST } });

  test('counts only for that very snapshot, in that very place', () => {
    expect([committed(CHECKPOINT), saved].map(isIrreplaceable)).toEqual([true, false]);
    expect(isIrreplaceable(afterReport(saved, { writes: asking({ proposals: [proposalOf('second')] }) }))).toBe(true);
    expect(isIrreplaceable({ ...saved, spec: writtenOf({ checkpoint: { volume: { path: 'moved' } } }).spec })).toBe(
      true,
    );
  });

  test('does not bring a clear into force that was refused before it was finished', () => {
    const asked = annotated(committed(CHECKPOINT), { [REQUEST_ANNOTATIONS.clear]: 'now' });
    const later = afterReport(recorded(asked, recordAsAsked(asked, START_MS)), { checkpoint: { written: FIRST } });
    expect(isIrreplaceable(later)).toBe(false);
    expect(entryOf(recorded(later, recordAsAsked(later, START_MS))).requests.clear).toBeUndefined();
  });
});

describe('an executor is needed', () => {
  const dataset = committed();
  const has = (...flags: number[]): DatasetReport => holding(dataset, flags);
  const proposing = { ...has(HELD, HELD), writes: asking({ proposals: [proposalOf('second')] }) };

  test.for<[string, (DatasetReport | undefined)[], string[]]>([
    ['not while every partition is elsewhere too', [has(HELD, HELD), has(HELD, HELD)], []],
    ['for a partition that no other has', [has(HELD, HELD), has(HELD, 0)], ['a']],
    ['when the other copy is about to go', [has(HELD, HELD), has(HELD, HELD | LEAVING)], ['a']],
    ['when it is silent and some partition is unaccounted for', [has(HELD, 0), undefined], ['a', 'b']],
    ['not when it is silent and the rest have everything', [has(HELD, HELD), undefined], ['a']],
    ['while a commit is being decided', [proposing, has(HELD, HELD)], ['a', 'b']],
  ])('%s', ([, reports, needed]) => {
    const found = onlyCopies([dataset], catalogOf([entryOf(dataset)]), reportsOf(...reports));
    expect([...found].flatMap(([name, datasets]) => (datasets.length > 0 ? name : []))).toEqual(needed);
  });
});

describe('missing partitions are DataLost', () => {
  /** The reasons of `Ready` at these times. */
  function reasons(reports: (dataset: PersistedDataset) => Reports, ...seconds: number[]): (string | undefined)[] {
    let dataset = committed();
    return seconds.map((second) => {
      const entry = entryOf(dataset);
      const cluster = { catalog: catalogOf([entry]), reports: reports(dataset), endpoint: 'http://pool' };
      const status = datasetStatus(dataset, { entry, cluster, secretName: 'readers' }, START_MS + second * 1000);
      dataset = { ...dataset, status };
      expect(status).toMatchObject({ files: 2, sizeBytes: 2 });
      return findCondition(dataset, 'Ready')?.reason;
    });
  }

  test('within seconds when every executor answers, even if none has the snapshot', () => {
    expect(reasons((one) => reportsOf(reportOf(one), reportOf(one)), 0, 1, 5)).toEqual([
      'CopiesMissing',
      'CopiesMissing',
      'DataLost',
    ]);
  });

  test('only after lostAfter when an executor is away', () => {
    expect(reasons((one) => reportsOf(holding(one, [HELD, 0]), undefined), 0, 5, 3600).slice(1)).toEqual([
      'CopiesMissing',
      'DataLost',
    ]);
  });

  test('never while no executor answers', () => {
    expect(reasons(() => reportsOf(), 0, 3600)).not.toContain('DataLost');
  });
});

describe('an unread dataset', () => {
  const HOUR_MS = 3_600_000;
  const dataset = committed({ ...DISPOSABLE, deleteAfterLastRead: '1h' });
  const leased = (lapses: string): PersistedDataset => annotated(dataset, { [`${LEASE_PREFIX}app`]: lapses });

  test.for<[string, PersistedDataset, Partial<DatasetReport>, boolean, string | undefined]>([
    ['expires', dataset, {}, true, 'Expired'],
    ['expires once its lease has lapsed', leased(at(7199)), {}, true, 'Expired'],
    ['expires when its lease is not a time', leased('for ever'), {}, true, 'Expired'],
    ['stays while it is leased', leased(at(7201)), {}, true, undefined],
    ['stays while an executor is unheard', dataset, {}, false, undefined],
    ['stays while a write is open', dataset, { writes: asking({ open: ['x'] }) }, true, undefined],
    ['stays after a read', dataset, { activeAtMs: START_MS + 1.5 * HOUR_MS }, true, undefined],
  ])('%s', ([, one, said, complete, reason]) => {
    const hearing = { entry: entryOf(one), reports: [reportOf(one, said)], complete };
    expect(deletionDue(one, hearing, START_MS + 2 * HOUR_MS)?.reason).toBe(reason);
  });

  test('gives up its room only if it is disposable, and no executor knows of a recent read', () => {
    const offer = { writes: asking({ giveUp: FIRST }), activeAtMs: START_MS };
    const keeps = (one: PersistedDataset, unreadMs: number): boolean =>
      afterReport(one, offer, START_MS + unreadMs).status?.commit !== undefined;
    expect(keeps(committed(DISPOSABLE), DISPOSABLE_AFTER_MS)).toBe(false);
    expect(keeps(committed(DISPOSABLE), DISPOSABLE_AFTER_MS - 1)).toBe(true);
    expect(keeps(committed(), DISPOSABLE_AFTER_MS)).toBe(true);
  });
});
