/** A prefix as a folder: empty, or with a slash at its end. */
export function folderOf(prefix: string): string {
  return prefix === '' || prefix.endsWith('/') ? prefix : `${prefix}/`;
}

/** Every folder that has one of the keys somewhere under it. */
export function foldersOf(keys: Iterable<string>): Set<string> {
  const folders = new Set(['']);
  for (const key of keys) {
    for (let end = key.indexOf('/'); end >= 0; end = key.indexOf('/', end + 1)) folders.add(key.slice(0, end + 1));
  }
  return folders;
}

/** Whether the key is one of the names, or is under one that is a folder other than the top. */
export function isAmong(key: string, names: { has(name: string): boolean }): boolean {
  for (let end = key.indexOf('/'); end >= 0; end = key.indexOf('/', end + 1)) {
    if (names.has(key.slice(0, end + 1))) return true;
  }
  return names.has(key);
}
