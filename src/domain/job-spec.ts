// What a spec says about the job that makes a dataset. A Spark transform is a job whose template Larder fills in.
import type { PersistedDatasetSpec } from '../api/persisted-dataset.ts';
import { digest } from './digest.ts';

export function isMadeByJob({ source, transform }: PersistedDatasetSpec): boolean {
  return source.job !== undefined || transform?.engine === 'Spark';
}

/** Its snapshots are commits, whether a client makes them or a job. */
export function takesCommits(spec: PersistedDatasetSpec): boolean {
  return spec.source.written !== undefined || isMadeByJob(spec);
}

/** The datasets that it is made from, each once. */
export function parentsOf({ source }: PersistedDatasetSpec): string[] {
  return [...new Set(source.datasets ?? source.job?.inputs)];
}

/** Spark's image and sizes are left out, since they say how the rows are computed and not which. */
export function jobDefinition(spec: PersistedDatasetSpec): string {
  const { source, transform } = spec;
  return digest(parentsOf(spec), source.job?.template, transform?.sql, transform?.spark?.conf);
}
