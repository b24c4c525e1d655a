// One write that a fault meets at a chosen step, under a reader that accepts only whole snapshots.
import { glob } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  CompleteMultipartUploadCommand,
  CopyObjectCommand,
  CreateMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  type S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { expect } from 'vitest';
import { messageOf } from '../../../src/domain/problem.ts';
import { seededBytes } from '../../support/bytes.ts';
import { eventually } from '../../support/eventually.ts';
import type { Executor, Larder } from '../../support/larder.ts';
import { type Answer, TestWrite, type Writer } from '../../support/writes.ts';

/** At `staged` the executors have stored the commit, and the operator has not decided. `committing` races the fault. */
export const STEPS = ['opened', 'mid-body', 'part sent', 'uploaded', 'staged', 'committing', 'answered'] as const;
export type Step = (typeof STEPS)[number];

/** A file's bytes follow from its key, and no key is used twice. Two blocks, so that a body can stop between them. */
export const contentOf = (key: string): Buffer => seededBytes(key, key.endsWith('large') ? 1_500_000 : 1000);

const soon = (): { abortSignal: AbortSignal } => ({ abortSignal: AbortSignal.timeout(30_000) });
const hasEnded = (error: unknown): boolean => messageOf(error).includes('has ended');

export async function untilStaged(executors: Executor[], write: string): Promise<void> {
  const staged = ({ dataDir }: Executor): Promise<string[]> =>
    Array.fromAsync(glob(`${dataDir}/datasets/*/staged-${write}.json.gz`));
  await eventually(async () => (await Promise.all(executors.map(staged))).every(({ length }) => length > 0));
}

export interface Plan {
  larder: Larder;
  executors: Executor[];
  /** The write's owner, and the executor that its requests go through. */
  writer: Writer;
  via: string;
  append: boolean;
  /** The keys of the current snapshot, and the start of the new ones. */
  before: string[];
  prefix: string;
  /** Called at every step. The write goes on when it resolves. */
  at: (step: Step | 'before commit') => Promise<void>;
}

export class Trial {
  readonly after: string[];
  /** What the reader saw that it must never see. */
  readonly violations: string[] = [];
  #answer: Answer | undefined;
  #write: TestWrite | undefined;

  constructor(readonly plan: Plan) {
    const added = ['large', 'parts', 'renamed'].map((name) => plan.prefix + name);
    this.after = [...(plan.append ? plan.before : []), ...added].sort();
  }

  /** Resolves with the commit's outcome. A request that fails is repeated, as a client would, until the write has ended. */
  async run(): Promise<Answer> {
    const { writer, via, append, at, executors } = this.plan;
    const write = (this.#write = (await TestWrite.open(writer, { append })).via(via));
    await at('opened');
    const client = write.s3();
    try {
      await this.#upload(write, client);
      await at('uploaded');
    } catch (error) {
      if (!hasEnded(error)) throw error;
    } finally {
      client.destroy();
    }
    await at('before commit');
    const outcome = write.finish();
    await at('committing');
    await Promise.race([outcome, untilStaged(executors, write.id).catch(() => undefined)]);
    await at('staged');
    this.#answer = await outcome;
    await at('answered');
    return this.#answer;
  }

  /** Reads through each executor in turn. A read may fail, but not show a part of a snapshot or a wrong byte. */
  async watch(until: AbortSignal): Promise<void> {
    const clients = await this.#readers();
    for (let turn = 0; !until.aborted; turn++) {
      const client = clients[turn % clients.length];
      const keys = client && (await this.#read(client, AbortSignal.timeout(1000)).catch(() => undefined));
      if (keys && ![this.plan.before, this.after].some((whole) => whole.join() === keys.join())) {
        this.violations.push(`The listing ${keys.join()}`);
      }
      await sleep(150);
    }
  }

  /** Every executor gives the same outcome again, and serves the snapshot that goes with it. Returns its keys. */
  async verify(): Promise<string[]> {
    const { status, snapshot } = this.#answer ?? {};
    expect([200, 410]).toContain(status);
    const keys = status === 200 ? this.after : this.plan.before;
    for (const { endpoint } of this.plan.executors) {
      const again = await this.#write?.via(endpoint).finish();
      expect([again?.status, again?.snapshot]).toEqual([status, snapshot]);
    }
    for (const client of await this.#readers()) {
      expect(await eventually(() => this.#read(client, soon().abortSignal))).toEqual(keys);
    }
    expect(this.violations).toEqual([]);
    return keys;
  }

  async #upload(write: TestWrite, client: S3Client): Promise<void> {
    const { prefix, at } = this.plan;
    const object = (name: string): { Bucket: string; Key: string } => write.object(prefix + name);
    const large = contentOf(`${prefix}large`);
    async function* inTwoHalves(): AsyncGenerator<Buffer> {
      yield large.subarray(0, 1_200_000);
      await at('mid-body');
      yield large.subarray(1_200_000);
    }
    await repeated(() => {
      const body = { Body: Readable.from(inTwoHalves()), ContentLength: large.length };
      return client.send(new PutObjectCommand({ ...object('large'), ...body }), soon());
    });

    const { UploadId } = await repeated(() => client.send(new CreateMultipartUploadCommand(object('parts')), soon()));
    const part = { ...object('parts'), UploadId, PartNumber: 1, Body: contentOf(`${prefix}parts`) };
    const { ETag } = await repeated(() => client.send(new UploadPartCommand(part), soon()));
    await at('part sent');
    const completion = { ...object('parts'), UploadId, MultipartUpload: { Parts: [{ PartNumber: 1, ETag }] } };
    await repeated(() => client.send(new CompleteMultipartUploadCommand(completion), soon()));

    const [draft, Body] = [object('draft'), contentOf(`${prefix}renamed`)];
    await repeated(() => client.send(new PutObjectCommand({ ...draft, Body }), soon()));
    const CopySource = `${draft.Bucket}/${draft.Key}`;
    await repeated(() => client.send(new CopyObjectCommand({ ...object('renamed'), CopySource }), soon()));
    await repeated(() => client.send(new DeleteObjectCommand(draft), soon()));
  }

  #readers(): Promise<S3Client[]> {
    const { larder, executors, writer } = this.plan;
    return Promise.all(executors.map((_, executor) => larder.s3(writer.name, { executor, maxAttempts: 1 })));
  }

  async #read(client: S3Client, abortSignal: AbortSignal): Promise<string[]> {
    const Bucket = this.plan.writer.name;
    const { Contents = [] } = await client.send(new ListObjectsV2Command({ Bucket }), { abortSignal });
    const keys = Contents.flatMap(({ Key }) => Key ?? []);
    for (const Key of keys) {
      const { Body } = await client.send(new GetObjectCommand({ Bucket, Key }), { abortSignal });
      const bytes = (await Body?.transformToByteArray()) ?? new Uint8Array();
      if (!contentOf(Key).equals(bytes)) this.violations.push(`Wrong bytes of ${Key}`);
    }
    return keys;
  }
}

async function repeated<T>(request: () => Promise<T>): Promise<T> {
  const attempt = (): Promise<{ value: T } | { ended: unknown }> =>
    request().then(
      (value) => ({ value }),
      (error: unknown) => {
        if (hasEnded(error)) return { ended: error };
        throw error;
      },
    );
  const outcome = await eventually(attempt);
  if ('ended' in outcome) throw outcome.ended;
  return outcome.value;
}
