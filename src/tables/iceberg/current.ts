import { Incomplete, Unsupported } from '../lake/faults.ts';
import type { Folder, ListedFile } from '../lake/folder.ts';
import { type Metadata, readMetadata } from './metadata.ts';

export const VERSION_HINT = 'metadata/version-hint.text';

/** A table with no catalog has `v7.metadata.json`. A catalog's has `00007-UUID.metadata.json`, or a `v` too. */
const NAME = /^metadata\/(?:v(\d+)|v?(\d+)-[\da-f-]{36})(?:\.gz|\.gzip)?\.metadata\.json(?:\.gz)?$/;
const ANY_NAME = /^metadata\/[^/.][^/]*\.metadata\.json(\.gz)?$/;
const MAX_CANDIDATES = 16;

interface Numbered extends ListedFile {
  number: number;
  ofCatalog: boolean;
}

/**
 * The table's current metadata. Only its catalog knows that for certain, so this takes the file that the hint names or
 * else the last in the folder, and refuses where two could be the last.
 */
export async function currentMetadata(folder: Folder): Promise<Metadata> {
  const files = folder.under('metadata/').flatMap((file) => {
    const [, plain, cataloged] = NAME.exec(file.key) ?? [];
    const number = plain ?? cataloged;
    return number === undefined ? [] : [{ ...file, number: Number(number), ofCatalog: plain === undefined }];
  });
  const hint = folder.has(VERSION_HINT) ? String(await folder.bytes(VERSION_HINT)).trim() : '';
  if (/^\d+$/.test(hint)) {
    // A number is written after its commit, so it may be behind the files but never ahead of them.
    if (!files.some(({ number }) => number >= Number(hint))) throw new Incomplete(`metadata/v${hint}.metadata.json`);
  } else if (/^[\w.-]{1,200}$/.test(hint)) {
    return readMetadata(folder, `metadata/${hint.includes('.metadata.json') ? hint : `${hint}.metadata.json`}`);
  }

  if (files.length === 0) {
    throw new Unsupported(
      `has no metadata file with a number in its name. Write the current one's name in ${VERSION_HINT}`,
    );
  }
  const read: (Numbered & Metadata)[] = [];
  for (const file of candidatesAmong(files)) read.push({ ...file, ...(await readMetadata(folder, file.key)) });
  const [last, numberedRival] = read.filter((each) => !read.some((other) => follows(other, each)));
  // With no catalog, a file that has no number is a commit that has yet to be renamed, or has lost.
  const rival = numberedRival ?? (last?.ofCatalog ? await unnumberedAfter(folder, last) : undefined);
  if (last && !rival) return last;
  const [one, other]: Metadata[] = last && rival ? [last, rival] : read;
  throw new Unsupported(
    `has competing metadata files, ${one?.key ?? ''} and ${other?.key ?? ''}, and only its catalog knows which is ` +
      `current. Remove the other, or write the current one's name in ${VERSION_HINT}`,
  );
}

/** Some writers give no number to the files that they add to a catalog's table. */
async function unnumberedAfter(folder: Folder, { updatedMs }: Metadata): Promise<Metadata | undefined> {
  const unnumbered = folder.under('metadata/').filter(({ key }) => ANY_NAME.test(key) && !NAME.test(key));
  for (const { key } of unnumbered.sort((a, b) => b.modifiedMs - a.modifiedMs).slice(0, MAX_CANDIDATES)) {
    const metadata = await readMetadata(folder, key);
    if (metadata.updatedMs > updatedMs) return metadata;
  }
  return undefined;
}

/**
 * In each style of name, the files with the highest number, and those with the highest number that is used twice. The
 * latter, like the newest file, show a table that was dropped and made again in the same folder.
 */
function candidatesAmong(files: Numbered[]): Numbered[] {
  const newest = files.reduce((a, b) => ((b.modifiedMs - a.modifiedMs || b.number - a.number) > 0 ? b : a));
  const highest = [...Map.groupBy(files, ({ ofCatalog }) => ofCatalog).values()].flatMap((alike) => {
    const groups = [...Map.groupBy(alike, ({ number }) => number)].sort(([a], [b]) => b - a).map(([, group]) => group);
    return [groups[0], groups.find(({ length }) => length > 1)].flatMap(
      (group) => group?.slice(0, MAX_CANDIDATES) ?? [],
    );
  });
  return [...new Set([...highest, newest])].sort((a, b) => (a.key < b.key ? -1 : 1));
}

function follows(later: Numbered & Metadata, earlier: Numbered & Metadata): boolean {
  if (later.tableId !== earlier.tableId) return false;
  return later.ofCatalog === earlier.ofCatalog ? later.number > earlier.number : later.updatedMs > earlier.updatedMs;
}
