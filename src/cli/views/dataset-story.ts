import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import { findCondition } from '../../domain/conditions.ts';
import { STORAGE_LEVELS } from '../../domain/storage-level.ts';
import { oneLine } from '../terminal/printable.ts';
import { holds, isObserved, obstacleOf } from '../waiting/obstacle.ts';
import { awaitsWrite, hasLostData } from '../writing/written-state.ts';

function messageUnder(dataset: PersistedDataset, type: string): string {
  return oneLine(findCondition(dataset, type)?.message ?? '');
}

/** What state a dataset is in, in words. */
export function stateSentence(dataset: PersistedDataset): string {
  const { name, deletionTimestamp } = dataset.metadata;
  if (deletionTimestamp !== undefined) return `${name} is being unpersisted.`;
  if (!isObserved(dataset)) return `${name} has no status for its latest spec yet.`;
  if (awaitsWrite(dataset)) return `${name} takes writes. ${messageUnder(dataset, 'Ready')}`;
  if (hasLostData(dataset)) return `${name} has lost data. ${messageUnder(dataset, 'Stalled')}`;
  if (holds(dataset, 'Stalled')) {
    const served = holds(dataset, 'Ready') ? ' Reads are still served.' : '';
    return `${name} is stalled. ${messageUnder(dataset, 'Stalled')}${served}`;
  }
  if (!holds(dataset, 'Ready')) return `${name} is not ready yet. ${messageUnder(dataset, 'Ready')}`;
  const copies = (dataset.status?.partitions?.cached ?? 0) > 0 ? ` ${messageUnder(dataset, 'Replicated')}` : '';
  return `${name} is ready. ${messageUnder(dataset, 'Materialized')}${copies}`;
}

/** What a person might do next, most pressing first. `where` is the flags that reach the dataset's runtime. */
export function nextSteps(dataset: PersistedDataset, where: string): string[] {
  const { name, deletionTimestamp } = dataset.metadata;
  const larder = (command: string, flags = ''): string =>
    ['larder', command, name, flags, where].filter(Boolean).join(' ');
  if (deletionTimestamp !== undefined) return [`Wait until it has gone: ${larder('unpersist', '--blocking')}`];
  if (!isObserved(dataset)) return [`If this lasts: ${obstacleOf(dataset)?.message ?? ''}`];
  const follow = `Follow it: ${larder('get', '--watch')}`;
  // The flags of the runtime must come before `--`.
  const write = [larder('write', '--from PATH'), `${larder('write')} -- COMMAND`].join(', or ');
  if (awaitsWrite(dataset)) return [`Write it: ${write}`];
  if (hasLostData(dataset)) {
    return [
      `If an executor or its volume is only away, bring it back. ${follow}`,
      `Or write it again: ${write}`,
      `Or drop what is left: ${larder('clear-cache', '--discard')}`,
    ];
  }
  if (dataset.status?.job?.problem?.stalled) {
    return [`A change of the spec or of an input runs the job again. So does: ${larder('refresh')}`];
  }
  if (holds(dataset, 'Stalled')) return ['Mend the cause above. Larder tries again by itself.', follow];
  if (!holds(dataset, 'Ready')) return [follow];

  const steps: string[] = [];
  const { storageLevel } = dataset.spec;
  if (storageLevel === 'NONE') steps.push(`Cache it: ${larder('persist', '--level MEMORY_AND_DISK')}`);
  else if (findCondition(dataset, 'Materialized')?.reason === 'NoRoom') {
    const spill = `Let what does not fit spill to disk: ${larder('persist', '--level MEMORY_AND_DISK')}`;
    steps.push(STORAGE_LEVELS[storageLevel].useDisk ? 'Give its cluster larger disks, or more executors.' : spill);
  } else if (!holds(dataset, 'Materialized')) steps.push(`Load it all now, or let reads do so: ${larder('count')}`);
  if (findCondition(dataset, 'Replicated')?.reason === 'UnderReplicated') {
    steps.push(`Missing copies are rebuilt without help. ${follow}`);
  }
  return [...steps, `Read s3://${name}/ with any S3 client, after: eval "$(${larder('env')})"`];
}
