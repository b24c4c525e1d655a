// What a job may conclude about its inputs from their status.
import type { ProblemReport } from '../api/catalog.ts';
import { type PersistedDataset, REQUEST_ANNOTATIONS } from '../api/persisted-dataset.ts';
import { SHORT_ID } from './arbiter.ts';
import { cycleProblem } from './catalog-plan.ts';
import { findCondition } from './conditions.ts';
import { digest } from './digest.ts';
import { parentsOf } from './job-spec.ts';

/** Another dataset of the namespace, unless it is being deleted. */
export type FindDataset = (name: string) => PersistedDataset | undefined;

/** By name, for the inputs that have one. A commit counts from its decision, before any executor serves it. */
export function inputSnapshots({ spec }: PersistedDataset, find: FindDataset): Record<string, string> {
  return Object.fromEntries(
    parentsOf(spec).flatMap((name) => {
      const { commit, snapshot } = find(name)?.status ?? {};
      const id = commit?.snapshot.slice(0, SHORT_ID) ?? snapshot;
      return id === undefined ? [] : [[name, id]];
    }),
  );
}

/** Why the job cannot start yet, if it cannot. */
export function inputObstacle(dataset: PersistedDataset, find: FindDataset): ProblemReport | undefined {
  const snapshots = inputSnapshots(dataset, find);
  const obstacles = parentsOf(dataset.spec).map((name) => obstacleAt(name, find(name), snapshots[name]));
  return (
    cycleProblem(dataset, find) ?? tableRefusal(dataset, find) ?? obstacles.find((obstacle) => obstacle !== undefined)
  );
}

/**
 * The annotations that make lazy inputs take their first snapshot, for a job that waits for them. A request that is
 * under way is left alone, so that two jobs do not keep replacing each other's. An input is asked again only once the
 * others are served: one with a time to live would otherwise be made over and over while the job waits for them.
 */
export function inputRequests(
  dataset: PersistedDataset,
  find: FindDataset,
): [PersistedDataset, Record<string, string>][] {
  const { metadata, spec, status } = dataset;
  if (status?.job?.problem?.reason !== 'ParentNotReady') return [];
  const mayAskAgain = parentsOf(spec).every((name) => isServed(find(name)));
  return parentsOf(spec).flatMap((name) => {
    const input = find(name);
    if (!input?.status || input.status.snapshot !== undefined || input.spec.source.written) return [];
    const asked = input.metadata.annotations?.[REQUEST_ANNOTATIONS.fill];
    const cause = digest(status.job?.lastRun?.name, input.metadata.generation, input.status.commitNumber);
    const request = `${metadata.name}-${cause.slice(0, 8)}`;
    const isFree = asked === undefined || (mayAskAgain && asked === input.status.handled?.fill && asked !== request);
    return isFree && findCondition(input, 'Ready')?.status === 'True'
      ? [[input, { [REQUEST_ANNOTATIONS.fill]: request }]]
      : [];
  });
}

/** Spark's driver refuses a table whose log it sees. Only the parent's status tells of a log that `include` hides. */
function tableRefusal({ spec }: PersistedDataset, find: FindDataset): ProblemReport | undefined {
  const reason = 'UnsupportedTable';
  const isTable = (parent: PersistedDataset | undefined): boolean =>
    parent !== undefined &&
    !parent.spec.transform &&
    (parent.status?.table !== undefined || findCondition(parent, 'Stalled')?.reason === reason);
  const name = spec.transform && parentsOf(spec).find((parent) => isTable(find(parent)));
  if (name === undefined) return undefined;
  const message =
    `"${name}" is a Delta or Iceberg table, which Spark is not given here. ` +
    'Give it a child whose transform is SELECT * FROM source, and name that child here.';
  return { reason, message, stalled: true };
}

function isServed(input: PersistedDataset | undefined): boolean {
  if (input?.status?.observedGeneration !== input?.metadata.generation) return false;
  const ready = input && findCondition(input, 'Ready');
  return ready?.status === 'True' || ready?.reason === 'Loading';
}

function obstacleAt(
  name: string,
  input: PersistedDataset | undefined,
  snapshot: string | undefined,
): ProblemReport | undefined {
  if (!input) {
    return {
      reason: 'ParentNotFound',
      message: `Waiting for the input "${name}", which does not exist.`,
      stalled: false,
    };
  }
  const { status } = input;
  const ready = findCondition(input, 'Ready');
  const aboutToChange = status?.job?.problem?.stalled === false;
  if (isServed(input) && !aboutToChange && snapshot !== undefined && snapshot === status?.snapshot) return undefined;
  const state = ready?.status === 'False' ? `, which is not ready (${ready.reason})` : ' to get its snapshot';
  return { reason: 'ParentNotReady', message: `Waiting for the input "${name}"${state}.`, stalled: false };
}
