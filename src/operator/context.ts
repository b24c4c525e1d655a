import type { JobSteps } from '../control/jobs/job-steps.ts';
import type { KubeClient } from '../kube/client.ts';
import type { Caches } from './caches.ts';
import type { ClusterWatches } from './cluster-watches.ts';
import type { DyingNamespaces } from './dying-namespaces.ts';
import type { OwnedObjects } from './owned-objects.ts';
import type { ResourceWriter } from './resource-writer.ts';
import type { OperatorSettings } from './settings.ts';
import type { SourceSecrets } from './source-secrets.ts';

/** What reconcilers work with. All of it lasts for one term of leadership, and none of it needs to last longer. */
export interface Context {
  settings: OperatorSettings;
  client: KubeClient;
  caches: Caches;
  owned: OwnedObjects;
  writer: ResourceWriter;
  sourceSecrets: SourceSecrets;
  watches: ClusterWatches;
  jobs: JobSteps;
  dyingNamespaces: DyingNamespaces;
}
