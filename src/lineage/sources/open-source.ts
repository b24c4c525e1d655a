import type { CatalogSource, ProblemReport } from '../../api/catalog.ts';
import { Problem } from '../../domain/problem.ts';
import { COMPUTE_PATIENCE, type Patience, STORE_PATIENCE } from './net/patience.ts';
import { ParentsSource } from './s3/parents-source.ts';
import { openS3Source } from './s3/s3-source.ts';
import type { Source } from './source.ts';
import { VolumeSource } from './volume/volume-source.ts';
import { WebSource } from './web/web-source.ts';

/** Does no I/O and never throws: what is wrong with a source shows when it is listed or read. */
export function openSource(source: CatalogSource, include: string | undefined, patience?: Patience): Source {
  switch (source.kind) {
    case 's3':
      return openS3Source(source, include, patience ?? STORE_PATIENCE);
    case 'http':
      return new WebSource(source.urls, include, patience ?? COMPUTE_PATIENCE);
    case 'datasets':
      return new ParentsSource(source.parents, include, patience ?? COMPUTE_PATIENCE);
    case 'volume':
      return new VolumeSource(source, include);
    case 'blocked':
      return blockedSource(source.problem);
  }
}

function blockedSource(problem: ProblemReport): Source {
  const refuse = (): Promise<never> => Promise.reject(new Problem(problem));
  return {
    list: refuse,
    find: refuse,
    read: () => ({ [Symbol.asyncIterator]: () => ({ next: refuse }) }),
    close: () => undefined,
  };
}
