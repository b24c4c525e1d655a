import { existsSync } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { z } from 'zod';
import { EXECUTOR_PORT } from '../../api/routes.ts';
import { messageOf, Problem } from '../../domain/problem.ts';
import { readAddress } from '../control/address.ts';
import { retryBriefly } from '../retry-briefly.ts';
import { formatOf, type State, STATE_FORMAT, stateSchema, type StoredCluster } from './format.ts';
import { tryLock } from './lock.ts';
import { keepPrivateFile, makePrivateFolder, readIfPresent } from './private-file.ts';

const CLUSTER_FOLDER = /_[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

/** The folder given as `--state`, held by one `larder up` at a time. */
export class StateFolder {
  private constructor(
    readonly path: string,
    readonly release: () => void,
  ) {}

  static async claim(given: string): Promise<StateFolder> {
    const path = resolve(given);
    let release;
    try {
      // It holds keys, and its default place is inside the user's project.
      if (!existsSync(path)) keepPrivateFile(join(path, '.gitignore'), '*\n');
      makePrivateFolder(path);
      release = await retryBriefly(() => tryLock(join(path, 'up.lock')));
    } catch (error) {
      const message = `Cannot keep state in ${path} (${messageOf(error)}). Give --state a folder that you can write to.`;
      throw Problem.stalled('StateUnusable', message, error);
    }
    if (release) return new StateFolder(path, release);
    const pid = readAddress(path)?.pid;
    const other = `Another larder up${pid === undefined ? '' : ` (process ${pid})`}`;
    throw Problem.stalled('StateInUse', `${other} is using ${path}. Stop it, or give this one another --state.`);
  }

  load(): State {
    const text = readIfPresent(this.#file);
    if (text === undefined) {
      return { format: 1, firstPort: EXECUTOR_PORT, datasets: [], clusters: [], secrets: [] };
    }
    try {
      const stored: unknown = JSON.parse(text);
      const { format } = z.object({ format: z.int() }).parse(stored);
      if (format <= STATE_FORMAT) return stateSchema.parse(stored);
    } catch {
      const message = `${this.#file} is damaged, or is not Larder's. Give another --state, or delete the file to start with an empty cache, which drops all written data.`;
      throw Problem.stalled('StateDamaged', message);
    }
    const message = `${this.#file} was written by a newer Larder. Upgrade this one, or give it another --state.`;
    throw Problem.stalled('StateTooNew', message);
  }

  save(state: State): void {
    keepPrivateFile(this.#file, `${JSON.stringify({ ...state, format: formatOf(state) }, undefined, 2)}\n`);
  }

  /** The UID keeps a cluster from inheriting the blocks of an earlier one of the same name. */
  clusterFolder({ metadata }: StoredCluster): string {
    return join(this.path, 'clusters', `${metadata.name.slice(0, 63)}_${metadata.uid}`);
  }

  /** Finishes deletions that a crash interrupted. */
  async sweep({ clusters }: State): Promise<void> {
    const parent = join(this.path, 'clusters');
    const wanted = new Set(clusters.map((cluster) => this.clusterFolder(cluster)));
    for (const name of existsSync(parent) ? await readdir(parent) : []) {
      const folder = join(parent, name);
      if (CLUSTER_FOLDER.test(name) && !wanted.has(folder)) await rm(folder, { recursive: true, force: true });
    }
  }

  get #file(): string {
    return join(this.path, 'state.json');
  }
}
