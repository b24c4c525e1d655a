import type { CacheCluster } from '../../api/cache-cluster.ts';
import type { PersistedDataset } from '../../api/persisted-dataset.ts';
import type { Draft, ObjectMeta, Stored } from '../../kube/kinds.ts';
import { CLUSTER_LABEL, DATASET_LABEL, MANAGED_LABELS } from '../names.ts';

export type Owner = CacheCluster | PersistedDataset;
type OwnerReference = NonNullable<ObjectMeta['ownerReferences']>[number];

export function ownerReference({ apiVersion, kind, metadata }: Owner): OwnerReference {
  return { apiVersion, kind, name: metadata.name, uid: metadata.uid };
}

export function ownedLabels({ kind, metadata }: Owner): Record<string, string> {
  return { ...MANAGED_LABELS, [kind === 'CacheCluster' ? CLUSTER_LABEL : DATASET_LABEL]: metadata.name };
}

export function ownedMetadata(owner: Owner, name: string): Draft<Stored>['metadata'] {
  const ownerReferences = [{ ...ownerReference(owner), controller: true }];
  return { name, namespace: owner.metadata.namespace, labels: ownedLabels(owner), ownerReferences };
}

/**
 * Whose an object is. One with our labels and no controller is ours: a backup tool or an orphaning deletion removed
 * the reference. A leftover belongs to an earlier resource of the same name, and is about to be collected.
 */
export function ownership(object: Stored, owner: Owner): 'ours' | 'leftover' | 'foreign' {
  const { ownerReferences = [], labels = {} } = object.metadata;
  const controller = ownerReferences.find((reference) => reference.controller);
  if (controller?.uid === owner.metadata.uid) return 'ours';
  if (controller) {
    return controller.kind === owner.kind && controller.name === owner.metadata.name ? 'leftover' : 'foreign';
  }
  return Object.entries(ownedLabels(owner)).every(([name, value]) => labels[name] === value) ? 'ours' : 'foreign';
}
