import { compareKeys } from '../../domain/key-order.ts';
import type { StoredObject } from './bucket.ts';

export interface PageRequest {
  prefix: string;
  /** Empty for none. */
  delimiter: string;
  /** Only keys and common prefixes that sort after this are listed. */
  after: string;
  maxKeys: number;
}

export interface Page {
  objects: StoredObject[];
  commonPrefixes: string[];
  /** The `after` of the next page, if there is one. */
  next: string | undefined;
}

/** The first index from `low` whose key is not `passed`. The keys that are must all come first. */
function skipWhile(objects: readonly StoredObject[], low: number, passed: (key: string) => boolean): number {
  let high = objects.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (passed(objects[middle]?.key ?? '')) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Takes a binary search for each common prefix, however many keys lie under it. */
export function pageOf(sorted: readonly StoredObject[], { prefix, delimiter, after, maxKeys }: PageRequest): Page {
  const page: Page = { objects: [], commonPrefixes: [], next: undefined };
  let last: string | undefined;
  let at = skipWhile(sorted, 0, (key) => compareKeys(key, prefix) < 0 || compareKeys(key, after) <= 0);
  for (let object = sorted[at]; object?.key.startsWith(prefix); object = sorted[at]) {
    const cut = delimiter === '' ? -1 : object.key.indexOf(delimiter, prefix.length);
    const entry = cut < 0 ? object.key : object.key.slice(0, cut + delimiter.length);
    at = cut < 0 ? at + 1 : skipWhile(sorted, at, (key) => key.startsWith(entry));
    if (compareKeys(entry, after) <= 0) continue;
    if (page.objects.length + page.commonPrefixes.length === maxKeys) return { ...page, next: last };
    if (cut < 0) page.objects.push(object);
    else page.commonPrefixes.push(entry);
    last = entry;
  }
  return page;
}
