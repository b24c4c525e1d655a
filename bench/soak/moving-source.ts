import { setTimeout as sleep } from 'node:timers/promises';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import { dataset, type Larder } from '../../test/support/larder.ts';
import type { Origin } from '../../test/support/origin.ts';
import { unpersist } from '../rig/larder.ts';
import { type Answer, type PythonReader, type Reader, READERS } from './python-reader.ts';
import { CHANGES, type Version, type VersionName } from './versions.ts';

type Random = (below: number) => number;

const [START, END] = ['bytes=0-99', 'bytes=-100'];
/** What is read of the file, and so cached, before it changes. A preview of Parquet reads both ends. */
const PREVIEWS = { cold: [], 'its start cached': [START], 'its end cached': [END], 'both ends cached': [START, END] };
const PREVIEW_NAMES = Object.keys(PREVIEWS) as (keyof typeof PREVIEWS)[];

export const VERDICTS = ['the old version', 'the new version', 'an error', 'neither version'] as const;

interface Plan {
  name: string;
  reader: Reader;
  change: VersionName;
  preview: keyof typeof PREVIEWS;
  /** The change comes when the read has caused this many requests for the file at the source. With 0, before it. */
  afterRequests: number;
  executor: number;
}

export interface Trial {
  change: VersionName;
  verdict: (typeof VERDICTS)[number];
  /** What happened, if it must not. */
  wrong?: string | undefined;
}

/**
 * Changes a source file under a reader that takes several requests to read it. It must get one version, or an error.
 *
 * A reader may rightly get a mix when the snapshot is replaced for another reason between two of its requests, as on
 * S3. A trial leaves no other reason, so that every mix is wrong: its dataset is new and has no refresh interval, one
 * reader and one copy, no load is under way when the read begins, and its cluster and origin meet no faults.
 */
export class MovingSource {
  #trials = 0;

  constructor(
    private readonly larder: Larder,
    private readonly origin: Origin,
    private readonly cluster: { name: string; executors: number },
    private readonly versions: Record<VersionName, Version>,
  ) {}

  async trial(python: PythonReader, random: Random): Promise<Trial> {
    const pick = <T>(choices: readonly T[]): T => choices[random(choices.length)] as T;
    const plan: Plan = {
      name: `moving-${this.#trials++}`,
      reader: pick(READERS),
      change: pick(CHANGES),
      preview: pick(PREVIEW_NAMES),
      afterRequests: random(2) * (1 + random(3)),
      executor: random(this.cluster.executors),
    };
    const { name, reader, change } = plan;
    await this.#persist(plan);
    const { endpoint } = await this.larder.executor(this.cluster.name, plan.executor);
    const place = { folder: name, s3: { endpoint, key: (await this.larder.access(name)).key } };
    const during = await this.#changeDuring(plan, () => python.read(reader, place));
    // A reader that always failed would pass the check above, so it must get the new version once that is served.
    await this.larder.request(name, 'refresh');
    const after = await python.read(reader, place);
    await unpersist(this.larder, name);
    for (const key of this.origin.keys(`${name}/`)) this.origin.delete(key);

    const [before, now] = [this.versions.original, this.versions[change]].map(
      ({ answers }) => answers.get(reader)?.rows,
    );
    const verdict = verdictOn(during, before, now);
    const story = `${JSON.stringify(plan)}: the versions have ${before} and ${now ?? 'no file'}`;
    if (verdict === 'neither version') return { change, verdict, wrong: `${story}, but it read ${during.rows}` };
    const wrong = after.rows === now ? undefined : `${story}, but after a refresh it read ${after.rows ?? after.error}`;
    return { change, verdict, wrong };
  }

  async #persist({ name, reader, preview }: Plan): Promise<void> {
    for (const [key, bytes] of Object.entries(this.versions.original.files[reader.format])) {
      this.origin.put(`${name}/${key}`, bytes);
    }
    await this.larder.apply(dataset(name, { source: { s3: this.origin.s3(`${name}/`) }, cluster: this.cluster.name }));
    await this.larder.waitFor(name, 'Ready');
    const client = await this.larder.s3(name);
    for (const Range of PREVIEWS[preview]) {
      const { Body } = await client.send(new GetObjectCommand({ Bucket: name, Key: `a.${reader.format}`, Range }));
      await Body?.transformToByteArray();
    }
    client.destroy();
    await this.larder.waitUntil(name, ({ status }) => status?.partitions?.cached === PREVIEWS[preview].length);
  }

  async #changeDuring({ name, reader, change, afterRequests }: Plan, read: () => Promise<Answer>): Promise<Answer> {
    const [file, key] = [`a.${reader.format}`, `${name}/a.${reader.format}`];
    const dueAt = this.origin.traffic(key).requests + afterRequests;
    const ended = new AbortController();
    const changeWhenDue = async (): Promise<void> => {
      while (this.origin.traffic(key).requests < dueAt && !ended.signal.aborted) await sleep(1);
      const bytes = this.versions[change].files[reader.format][file];
      if (bytes) this.origin.put(key, bytes);
      else this.origin.delete(key);
    };
    const [, answer] = await Promise.all([changeWhenDue(), read().finally(() => ended.abort())]);
    return answer;
  }
}

function verdictOn({ rows }: Answer, before: string | undefined, now: string | undefined): Trial['verdict'] {
  if (rows === undefined) return 'an error';
  if (rows === before) return 'the old version';
  return rows === now ? 'the new version' : 'neither version';
}
