import { createReadStream } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { formatBytes } from '../../api/units.ts';
import { messageOf, Problem } from '../../domain/problem.ts';
import { decodeManifest } from './decode.ts';
import { type ManifestFile, parseManifests, type Reading } from './parse.ts';
import { identityOf } from './schemas.ts';

export const MAX_MANIFEST_BYTES = 8 * 2 ** 20;
const STANDARD_INPUT = '-';
const MANIFEST_NAME = /^[^.#].*\.(?:ya?ml|json)$/i;

interface Found extends ManifestFile {
  /** Changes when the file does. A pipe can be read only once, so its version never changes. */
  version: string;
}

/** The files and folders given with `-f`. As with kubectl, a folder's subfolders are not read. */
export class ManifestFiles {
  #readings = new Map<string, Reading>();

  constructor(private readonly paths: readonly string[]) {}

  /** Parses only the files that have changed since the last call. */
  async read(): Promise<Reading> {
    const found = await Promise.allSettled(this.paths.map(filesAt));
    const files = found.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
    const readings = new Map<string, Reading>();
    for (const file of files) {
      const key = `${resolve(file.path)} ${file.version}`;
      readings.set(key, readings.get(key) ?? this.#readings.get(key) ?? (await readManifestFile(file)));
    }
    this.#readings = readings;

    const all = [...readings.values()];
    const declarations = all.flatMap((reading) => reading.declarations);
    const missing = found.flatMap((result) => (result.status === 'rejected' ? [messageOf(result.reason)] : []));
    return {
      declarations,
      notices: all.flatMap(({ notices }) => notices),
      errors: [...missing, ...all.flatMap(({ errors }) => errors), ...duplicatesIn(declarations)],
    };
  }
}

async function filesAt(path: string): Promise<Found[]> {
  const pipe = { path, baseDir: process.cwd(), named: true, version: 'pipe' };
  if (path === STANDARD_INPUT) return [pipe];
  try {
    const stats = await stat(path);
    if (stats.isFile()) return await regularFile(path, true);
    if (!stats.isDirectory()) return [pipe];
    const names = (await readdir(path)).filter((name) => MANIFEST_NAME.test(name)).sort();
    return (await Promise.all(names.map((name) => regularFile(join(path, name), false)))).flat();
  } catch (error) {
    throw Problem.stalled('InvalidManifest', unreadable(path, error), error);
  }
}

async function regularFile(path: string, named: boolean): Promise<Found[]> {
  const stats = await stat(path);
  const version = [stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs].join();
  return stats.isFile() ? [{ path, baseDir: dirname(resolve(path)), named, version }] : [];
}

async function readManifestFile(file: ManifestFile): Promise<Reading> {
  try {
    return parseManifests(decodeManifest(await bytesOf(file.path), file.path), file);
  } catch (error) {
    return {
      declarations: [],
      notices: [],
      errors: [error instanceof Problem ? error.message : unreadable(file.path, error)],
    };
  }
}

async function bytesOf(path: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let sizeBytes = 0;
  for await (const chunk of (path === STANDARD_INPUT
    ? process.stdin
    : createReadStream(path)) as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    sizeBytes += chunk.length;
    if (sizeBytes > MAX_MANIFEST_BYTES) {
      const limit = formatBytes(MAX_MANIFEST_BYTES);
      throw Problem.stalled(
        'InvalidManifest',
        `${path}: a manifest file may have at most ${limit}: split it, or move data away from the manifests`,
      );
    }
  }
  return Buffer.concat(chunks);
}

function unreadable(path: string, error: unknown): string {
  const { code, path: culprit = path } = error as NodeJS.ErrnoException;
  return code === 'ENOENT' ? `${culprit}: no such file or folder` : `${path}: cannot be read: ${messageOf(error)}`;
}

function duplicatesIn(declarations: Reading['declarations']): string[] {
  const first = new Map<string, string>();
  return declarations.flatMap(({ manifest, where }) => {
    const identity = identityOf(manifest);
    const earlier = first.get(identity);
    if (earlier !== undefined) return [`${where}: metadata.name: ${identity} is also declared at ${earlier}: keep one`];
    first.set(identity, where);
    return [];
  });
}
