import type { Manifest } from '../../src/control/runtime.ts';
import { dataset, type DatasetSpec, type Larder, startLarder } from '../../test/support/larder.ts';
import { seconds } from './figures.ts';

export const LONG = { timeoutMs: 900_000 };

export async function larderWith(...clusters: Manifest[]): Promise<Larder & AsyncDisposable> {
  const larder = await startLarder({ manifests: clusters });
  for (const { metadata } of clusters) await larder.waitForCluster(metadata.name);
  return Object.assign(larder, { [Symbol.asyncDispose]: () => larder.stop() });
}

/** Loads the folder of the dataset's name, unless the spec has a source. Returns the seconds from applied to Ready. */
export async function persist(larder: Larder, name: string, spec: Partial<DatasetSpec>): Promise<number> {
  await larder.apply(dataset(name, { source: { volume: { path: name } }, materialization: 'Eager', ...spec }));
  return seconds(() => larder.waitFor(name, 'Ready', LONG));
}

export async function unpersist(larder: Larder, name: string): Promise<void> {
  await larder.remove(name);
  await larder.waitForDeletion(name);
}
