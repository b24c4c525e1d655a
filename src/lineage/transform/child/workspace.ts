import { readdirSync, realpathSync, rmSync, symlinkSync } from 'node:fs';
import type { EngineLimits, LocalFile } from '../engine.ts';
import { Database } from './database.ts';

/**
 * The working directory during one task. DuckDB knows each file by a short name in it, so that it takes no path for
 * a glob or a Hive folder, and no message shows one.
 */
export class Workspace {
  readonly limits: EngineLimits;
  readonly #keys: string[] = [];
  readonly #linked: { path: string; key: string }[] = [];
  #database?: Database;

  constructor(limits: EngineLimits) {
    this.limits = limits;
  }

  /** A new name for a file made from the input with this key. */
  nameFor(key: string): string {
    return `input-${this.#keys.push(key) - 1}.data`;
  }

  link({ key, path }: LocalFile): string {
    const name = this.nameFor(key);
    const target = realpathSync(path);
    symlinkSync(target, name);
    this.#linked.push({ path: target, key });
    return name;
  }

  /** The task's own database. It reaches this directory and the files that were linked before the first call. */
  async database(): Promise<Database> {
    const readable = this.#linked.map(({ path }) => path);
    this.#database ??= await Database.open(this.limits, readable);
    return this.#database;
  }

  withoutPaths(message: string): string {
    return this.#linked
      .toSorted((a, b) => b.path.length - a.path.length)
      .reduce((text, { path, key }) => text.replaceAll(path, () => key), message.replaceAll(`${process.cwd()}/`, ''))
      .replaceAll(/\binput-(\d+)\.data\b/g, (name, index: string) => this.#keys[Number(index)] ?? name);
  }

  clear(): void {
    this.#database?.close();
    for (const name of readdirSync('.')) rmSync(name, { recursive: true, force: true });
  }
}
