import { setTimeout as sleep } from 'node:timers/promises';
import { OutputFolder } from '../../src/cli/writing/output-folder.ts';
import { type OpenedWrite, WriteRefusal, type WriteRoutes } from '../../src/control/write-routes.ts';
import { messageOf } from '../../src/domain/problem.ts';
import { seededBytes } from '../../test/support/bytes.ts';
import type { CommitHistory, Version, WrittenFile } from './commit-history.ts';

type Random = (below: number) => number;

/** The largest has two partitions. */
const SIZES = [5_000_000, 300_000, 200, 0];
const MAX_FILES = 24;
/** No fault lasts nearly this long, so a commit that gets no answer in it fails the run. */
const PATIENCE = { timeoutMs: 300_000 };
/** Fewer than the commits that Larder remembers. */
const REPEATED_COMMITS = 4;

interface Draft extends Version {
  append: boolean;
}

/** Replaces and appends to one dataset, through any executor, and learns the outcome of every commit. */
export class Writer {
  readonly counts = { replaced: 0, appended: 0, conflicts: 0, failed: 0 };
  #writes = 0;

  constructor(
    private readonly routes: WriteRoutes,
    private readonly history: CommitHistory,
    private readonly endpoints: string[],
    private readonly wrong: (what: string) => void,
  ) {}

  /** True if it was committed. Now and then a rival append is prepared beside it, and must then be refused. */
  async write(random: Random, mustReplace: boolean): Promise<boolean> {
    const append = !mustReplace && (this.history.current?.files.size ?? Infinity) < MAX_FILES && random(3) > 0;
    const rival = !mustReplace && random(5) === 0 ? await this.#prepare(true, random) : undefined;
    const draft = await this.#prepare(append, random);
    const committed = draft !== undefined && (await this.#commit(draft, true));
    if (rival) await this.#commit(rival, !committed);
    await this.#repeatCommit(random);
    if (!committed) await sleep(250);
    return committed;
  }

  async #prepare(append: boolean, random: Random): Promise<Draft | undefined> {
    const [number, base] = [this.#writes++, append ? this.history.current : undefined];
    const sinceMs = base?.sinceMs ?? performance.now();
    // One name is in every commit, each time with other bytes of the same size.
    const own = new Map<string, WrittenFile>([['latest', { seed: `latest ${number}`, size: 70_000 }]]);
    for (let part = 0; part <= random(3); part++) {
      own.set(`write-${number}/part-${part}`, { seed: `${number} ${part}`, size: SIZES[random(SIZES.length)] ?? 0 });
    }
    let opened: OpenedWrite | undefined;
    try {
      opened = await this.routes.open(append, PATIENCE);
      for (const [key, { seed, size }] of own) {
        using folder = new OutputFolder({ ...opened, endpoint: this.endpoints[random(this.endpoints.length)] ?? '' });
        await folder.put(key, seededBytes(seed, size), AbortSignal.timeout(PATIENCE.timeoutMs));
      }
      return { write: opened.id, append, sinceMs, files: new Map([...(base?.files ?? []), ...own]) };
    } catch (error) {
      this.#failed(error);
      if (opened) await this.routes.abort(opened.id);
      return undefined;
    }
  }

  async #commit(draft: Draft, mayLand: boolean): Promise<boolean> {
    this.history.versions.push(draft);
    try {
      draft.snapshot = await this.routes.commit(draft.write, PATIENCE);
    } catch (error) {
      if (!(error instanceof WriteRefusal && error.stalled)) throw error;
      this.history.versions.pop();
      if (draft.seen) this.wrong(`the write ${draft.write} was served, and then refused: ${error.message}`);
      if (error.status !== 409) this.#failed(error);
      else if (mayLand) this.wrong(`the write ${draft.write} had a conflict, though no other commit came first`);
      else this.counts.conflicts++;
      await this.routes.abort(draft.write);
      return false;
    }
    if (!mayLand) this.wrong(`the append ${draft.write} was committed, though another commit came first`);
    this.counts[draft.append ? 'appended' : 'replaced']++;
    return true;
  }

  /** As a writer would whose answer was lost. Were it to land again, readers would also see the dataset go back. */
  async #repeatCommit(random: Random): Promise<void> {
    const earlier = this.history.versions.at(-1 - random(REPEATED_COMMITS));
    if (!earlier) return;
    const answer = await this.routes.commit(earlier.write, PATIENCE).catch(messageOf);
    if (answer !== earlier.snapshot)
      this.wrong(`the commit of ${earlier.write} was answered, and later got: ${answer}`);
  }

  #failed(error: unknown): void {
    this.counts.failed++;
    console.error(`a write failed: ${messageOf(error)}`);
  }
}
