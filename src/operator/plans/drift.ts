import type { ObjectMeta } from '../../kube/kinds.ts';

type FieldsEntry = NonNullable<ObjectMeta['managedFields']>[number];
type Fields = Record<string, unknown>;

/** A person's edits. Controllers' are left alone, and so is `kubectl rollout restart`, which asks for a rollout. */
const BY_HAND = /^kubectl(?!-rollout)/;
const CONTENT = ['f:spec', 'f:data'];

function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null;
}

/** Whether `live` has everything that `wanted` has. It may have more: the server fills in defaults. */
export function covers(live: unknown, wanted: unknown): boolean {
  if (wanted === undefined) return true;
  if (!isFields(wanted)) return live === wanted;
  if (Array.isArray(wanted)) {
    const items: unknown[] = Array.isArray(live) ? live : [];
    return items.length === wanted.length && wanted.every((item, index) => covers(items[index], item));
  }
  return Object.entries(wanted).every(([name, value]) => covers(isFields(live) ? live[name] : undefined, value));
}

/**
 * An apply removes only the fields that its own manager set. This gives that manager the fields which were added by
 * hand, so that the next apply removes them too. Nothing when there are none.
 */
export function reclaimedFields(entries: readonly FieldsEntry[], manager: string): FieldsEntry[] | undefined {
  const fieldsOf = (entry: FieldsEntry): Fields => (entry.fieldsV1 ?? {}) as Fields;
  const edits = entries.filter(
    (entry) => BY_HAND.test(entry.manager ?? '') && CONTENT.some((name) => name in fieldsOf(entry)),
  );
  const ours = entries.find((entry) => entry.manager === manager && entry.operation === 'Apply');
  if (edits.length === 0 || !ours) return undefined;
  const part = (entry: FieldsEntry, content: boolean): Fields =>
    Object.fromEntries(Object.entries(fieldsOf(entry)).filter(([name]) => CONTENT.includes(name) === content));
  const merged = edits.reduce((fields, edit) => union(fields, part(edit, true)), fieldsOf(ours));
  return entries.map((entry) => {
    if (entry === ours) return { ...entry, fieldsV1: merged };
    return edits.includes(entry) ? { ...entry, fieldsV1: part(entry, false) } : entry;
  });
}

function union(left: Fields, right: Fields): Fields {
  const merged = { ...left };
  for (const [name, value] of Object.entries(right)) {
    const other = merged[name];
    merged[name] = isFields(other) && isFields(value) ? union(other, value) : value;
  }
  return merged;
}
