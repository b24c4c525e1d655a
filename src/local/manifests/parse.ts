import {
  type Document,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseAllDocuments,
  type ScalarTag,
  type YAMLError,
  visit,
} from 'yaml';
import { checkManifest, describeFault, isMapping } from './check.ts';
import type { CheckedManifest } from './schemas.ts';

export interface Declaration {
  manifest: CheckedManifest;
  /** `file:line`, for messages. */
  where: string;
  /** The folder that its volume paths are relative to. */
  baseDir: string;
}

export interface ManifestFile {
  path: string;
  baseDir: string;
  /** It was named on the command line. A folder may also hold YAML and JSON that are not manifests. */
  named: boolean;
}

export interface Reading {
  declarations: Declaration[];
  /** What was passed over. */
  notices: string[];
  /** Each starts with the file and the line. */
  errors: string[];
}

/** kubectl reads these words as YAML 1.1 does. */
const wordBoolean: ScalarTag = {
  tag: 'tag:yaml.org,2002:bool',
  default: true,
  test: /^(?:[Yy]es|YES|[Nn]o|NO|[Oo]n|ON|[Oo]ff|OFF)$/,
  resolve: (word) => /^(?:yes|on)$/i.test(word),
};

/** Reads YAML documents, or JSON, each a resource or a `List` of them. */
export function parseManifests(text: string, file: ManifestFile): Reading {
  const reading: Reading = { declarations: [], notices: [], errors: [] };
  const lineCounter = new LineCounter();
  const at = (offset: number): string => `${file.path}:${lineCounter.linePos(offset).line}`;
  // Pretty errors quote the lines around the fault, which may hold a secret.
  const options = {
    lineCounter,
    prettyErrors: false,
    merge: true,
    customTags: [wordBoolean],
    logLevel: 'error' as const,
  };

  for (const document of parseAllDocuments(text, options)) {
    const [error] = document.errors;
    if (error) {
      reading.errors.push(`${at(error.pos[0])}: this is not valid YAML or JSON: ${syntaxFault(error, text)}`);
      continue;
    }
    const locate = (path: PropertyKey[]): string => at(offsetOf(document, path));
    let value: unknown;
    try {
      value = document.toJS();
      // An alias inside its own anchor makes a value with no end, which JSON refuses.
      JSON.stringify(value);
    } catch {
      reading.errors.push(
        `${at(aliasOffset(document))}: an alias (*name) has no anchor, or expands too far: quote text that starts with *`,
      );
      continue;
    }
    if (value !== null) readResource(value, locate, file, reading);
  }
  return reading;
}

function syntaxFault({ message, pos: [offset] }: YAMLError, text: string): string {
  const [line = ''] = text.slice(text.lastIndexOf('\n', offset) + 1).split('\n', 1);
  if (line.includes('\u00A0')) return 'it has a no-break space, as text copied from a web page may: type a plain one';
  // What follows a colon is quoted from the file.
  return message.replace(/: .*/s, '');
}

function readResource(
  value: unknown,
  locate: (path: PropertyKey[]) => string,
  file: ManifestFile,
  into: Reading,
): void {
  const where = locate([]);
  if (isMapping(value) && value.kind === 'List' && Array.isArray(value.items)) {
    for (const [index, item] of value.items.entries()) {
      readResource(item, (path) => locate(['items', index, ...path]), file, into);
    }
    return;
  }
  if (!file.named && !(isMapping(value) && ['apiVersion', 'kind', 'spec'].some((field) => field in value))) {
    into.notices.push(`${where}: passing over this document, which is not a manifest`);
    return;
  }
  const checked = checkManifest(value);
  if ('manifest' in checked) into.declarations.push({ manifest: checked.manifest, where, baseDir: file.baseDir });
  else if ('faults' in checked)
    into.errors.push(...checked.faults.map((f) => `${locate(f.path)}: ${describeFault(f)}`));
  else into.notices.push(`${where}: passing over this ${checked.foreignKind}, which only Kubernetes can run`);
}

/** Where the field's name is written or, for a field that is missing, the nearest one around it. */
function offsetOf(document: Document.Parsed, path: PropertyKey[]): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range[0] ?? document.range[0];
  for (const step of path) {
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step) : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    const written = pair?.key ?? node;
    if (!isNode(written)) break;
    offset = written.range?.[0] ?? offset;
  }
  return offset;
}

/** Where the first alias without an anchor is, or else the document's start. */
function aliasOffset(document: Document.Parsed): number {
  let offset = offsetOf(document, []);
  visit(document, {
    Alias(_key, alias) {
      if (alias.resolve(document)) return undefined;
      offset = alias.range?.[0] ?? offset;
      return visit.BREAK;
    },
  });
  return offset;
}
