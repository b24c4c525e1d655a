import type { XmlElement } from '@rgrove/parse-xml';
import { S3Error } from '../errors.ts';
import { branch, leaf, resultDocument } from '../xml.ts';
import { MAX_DELETED_KEYS } from './limits.ts';
import { bodyChecksums } from './payload.ts';
import { type Write, WRITE_FOLDER } from './write.ts';
import { outsideFolder, type WriteRequest } from './write-request.ts';
import { childrenOf, malformedXml, readXml, textOf } from './xml-body.ts';

interface Deletion {
  key: string;
  ifMatch: string | undefined;
  versionId: string | undefined;
}

function refusalOf(write: Write, { key, versionId = 'null' }: Deletion): S3Error | undefined {
  // To remove a folder, clients also delete its name without the slash.
  if (!`${key}/`.startsWith(WRITE_FOLDER)) return outsideFolder(write, key);
  if (versionId !== 'null') return new S3Error('NoSuchVersion', 'Larder keeps no versions. Leave the version out.');
  return undefined;
}

/** Says for each deletion why it was refused, if it was. A key that is not there counts as deleted. */
async function deleteEach(write: Write, deletions: Deletion[]): Promise<(S3Error | undefined)[]> {
  const refusals = deletions.map((deletion) => refusalOf(write, deletion));
  const objects = deletions.filter((_, at) => refusals[at] === undefined);
  const kept = new Set(await write.call({ kind: 'delete', objects }));
  return deletions.map(({ key }, at) =>
    kept.has(key) ? new S3Error('PreconditionFailed', 'The object has another ETag, so it was kept.') : refusals[at],
  );
}

export async function deleteObject({ target: { key, query }, headers, write, reply }: WriteRequest): Promise<void> {
  const [refusal] = await deleteEach(write, [
    { key, ifMatch: headers.get('if-match'), versionId: query.get('versionId') },
  ]);
  if (refusal !== undefined) throw refusal;
  reply.sendHeaders(204, []);
}

function deletionsIn(root: XmlElement): { deletions: Deletion[]; quiet: boolean } {
  const objects = childrenOf(root, 'Object');
  if (objects.length === 0 || objects.length > MAX_DELETED_KEYS) {
    throw malformedXml(`it must list from 1 to ${MAX_DELETED_KEYS} objects`);
  }
  const deletions = objects.map((object) => {
    const key = textOf(object, 'Key');
    if (key === undefined) throw malformedXml('an Object has no Key');
    return { key, ifMatch: textOf(object, 'ETag'), versionId: textOf(object, 'VersionId') };
  });
  return { deletions, quiet: textOf(root, 'Quiet')?.trim().toLowerCase() === 'true' };
}

export async function deleteObjects(request: WriteRequest): Promise<void> {
  const { deletions, quiet } = await readXml(request, bodyChecksums(request), 'Delete', deletionsIn);
  const refusals = await deleteEach(request.write, deletions);
  const results = deletions.map(({ key }, at) => {
    const refusal = refusals[at];
    if (refusal === undefined) return quiet ? '' : branch('Deleted', [leaf('Key', key)]);
    return branch('Error', [leaf('Key', key), leaf('Code', refusal.code), leaf('Message', refusal.message)]);
  });
  await request.reply.sendDocument(resultDocument('DeleteResult', results));
}
