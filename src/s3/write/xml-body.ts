import { parseXml, XmlElement } from '@rgrove/parse-xml';
import { S3Error } from '../errors.ts';
import type { Checksums } from './checksums.ts';
import { MAX_PARTS, MAX_XML_BYTES } from './limits.ts';
import { Payload } from './payload.ts';
import type { WriteRequest } from './write-request.ts';

/** Enough for the most parts, each with every field. It bounds the tree, which takes far more memory than its text. */
const MAX_TAGS = 12 * MAX_PARTS;

export function malformedXml(flaw: string): S3Error {
  return new S3Error('MalformedXML', `The body is not the XML that this operation takes: ${flaw}.`);
}

function hasTooManyTags(bytes: Buffer): boolean {
  let tags = 0;
  for (let at = bytes.indexOf('<'); at >= 0 && tags <= MAX_TAGS; at = bytes.indexOf('<', at + 1)) tags++;
  return tags > MAX_TAGS;
}

function parse(bytes: Buffer): XmlElement | null {
  if (hasTooManyTags(bytes)) throw malformedXml(`it has more than ${MAX_TAGS} tags`);
  try {
    return parseXml(new TextDecoder('utf-8', { fatal: true }).decode(bytes)).root;
  } catch {
    throw malformedXml('it is not well-formed XML in UTF-8');
  }
}

export function childrenOf(element: XmlElement, name?: string): XmlElement[] {
  const elements = element.children.filter((child) => child instanceof XmlElement);
  return name === undefined ? elements : elements.filter((child) => child.name === name);
}

export function textOf(element: XmlElement, name: string): string | undefined {
  return childrenOf(element, name)[0]?.text;
}

/** Reads and verifies a body whose root is `name`, and returns what `take` makes of it. */
export async function readXml<T>(
  request: WriteRequest,
  checksums: Checksums,
  name: string,
  take: (root: XmlElement) => T,
): Promise<T> {
  const payload = new Payload(request, checksums);
  if (payload.sizeBytes > MAX_XML_BYTES) {
    throw new S3Error('MaxMessageLengthExceeded', `An XML body has at most ${MAX_XML_BYTES / 2 ** 20} MiB.`);
  }
  if (request.headers.has('expect')) await request.write.call({ kind: 'ping' });
  return request.bodies.buffering(payload.sizeBytes, async () => {
    const bytes = Buffer.alloc(payload.sizeBytes);
    let at = 0;
    for await (const chunk of payload.read()) at += chunk.copy(bytes, at);
    const root = parse(bytes);
    if (root?.name !== name) throw malformedXml(`its root is not ${name}`);
    return take(root);
  });
}
