import type { CatalogCheckpoint, ProblemReport } from '../../api/catalog.ts';
import { Problem } from '../../domain/problem.ts';
import { type Patience, STORE_PATIENCE } from '../sources/net/patience.ts';
import { FolderStore } from './folder-store.ts';
import { S3Folder } from './s3-folder.ts';
import type { CheckpointStore } from './store.ts';
import { VolumeFolder } from './volume-folder.ts';

/** Does no I/O and never throws: what is wrong with a location shows when it is used. */
export function openCheckpointStore(
  place: CatalogCheckpoint,
  lineageId: string,
  patience: Patience = STORE_PATIENCE,
): CheckpointStore {
  switch (place.kind) {
    case 's3':
      return new FolderStore(new S3Folder(place, lineageId, patience), lineageId);
    case 'volume':
      return new FolderStore(new VolumeFolder(place, lineageId), lineageId);
    case 'blocked':
      return blockedStore(place.problem);
  }
}

function blockedStore(problem: ProblemReport): CheckpointStore {
  const refuse = (): Promise<never> => Promise.reject(new Problem(problem));
  const read = (): AsyncIterable<Buffer> => ({ [Symbol.asyncIterator]: () => ({ next: refuse }) });
  return { latest: refuse, write: refuse, read, close: () => undefined };
}
