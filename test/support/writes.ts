import { PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { pino } from 'pino';
import type { AccessKey } from '../../src/api/catalog.ts';
import { ROUTES } from '../../src/api/routes.ts';
import { call } from '../../src/local/control/call.ts';
import { eventually } from './eventually.ts';
import type { Larder } from './larder.ts';

export type Files = Record<string, string | Buffer>;

export interface Answer {
  status: number;
  snapshot?: string;
  reason?: string;
  message?: string;
}

/** How a written dataset's routes are reached. */
export interface Writer {
  name: string;
  endpoint: string;
  token: string;
}

/** Under `larder up`, through the dataset's first executor unless `endpoint` names another. */
export async function writerOf(larder: Larder, name: string, endpoint?: string): Promise<Writer> {
  const access = await eventually(() => call(larder.stateDir, 'writerAccess', { namespace: 'default', name }));
  return { name, endpoint: endpoint ?? access.endpoint, token: access.token };
}

async function ask<T extends object>(writer: Writer, method: string, path: string, body?: object): Promise<T & Answer> {
  const response = await fetch(`${writer.endpoint}${ROUTES.writes}${writer.name}${path}`, {
    method,
    headers: { authorization: `Bearer ${writer.token}` },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(30_000),
  });
  const text = await response.text();
  return { ...(JSON.parse(text || '{}') as T), status: response.status };
}

export function abort(writer: Writer, id: string): Promise<Answer> {
  return ask(writer, 'DELETE', `/${id}`);
}

/** One write, driven by single requests, with no retries but those of `finish`. */
export class TestWrite {
  private constructor(
    readonly writer: Writer,
    readonly id: string,
    readonly url: string,
    readonly key: AccessKey,
  ) {}

  /** It waits for a dataset that the executor has yet to hear of. */
  static open(writer: Writer, body: { append?: boolean } = {}): Promise<TestWrite> {
    return eventually(async () => {
      const answer = await ask<{ id: string; url: string } & AccessKey>(writer, 'POST', '', body);
      if (answer.status !== 201) throw new Error(`The write was not opened: ${JSON.stringify(answer)}`);
      const { id, url, accessKeyId, secretAccessKey } = answer;
      return new TestWrite(writer, id, url, { accessKeyId, secretAccessKey });
    });
  }

  /** The same write, through another executor. */
  via(endpoint: string): TestWrite {
    return new TestWrite({ ...this.writer, endpoint }, this.id, this.url, this.key);
  }

  /** The bucket and key of one of its files, as the SDK takes them. */
  object(name: string): { Bucket: string; Key: string } {
    const { hostname, pathname } = new URL(this.url);
    return { Bucket: hostname, Key: pathname.slice(1) + name };
  }

  /** The caller destroys it. */
  s3(): S3Client {
    const { endpoint } = this.writer;
    return new S3Client({
      endpoint,
      region: 'us-east-1',
      forcePathStyle: true,
      credentials: { ...this.key },
      maxAttempts: 1,
      // The SDK otherwise warns on stderr of each streamed body that fails.
      logger: pino({ enabled: false }),
    });
  }

  async put(files: Files): Promise<this> {
    const client = this.s3();
    try {
      for (const [name, Body] of Object.entries(files)) {
        await client.send(new PutObjectCommand({ ...this.object(name), Body }), {
          abortSignal: AbortSignal.timeout(30_000),
        });
      }
    } finally {
      client.destroy();
    }
    return this;
  }

  commit(body: { ifSnapshot?: string | null; fingerprint?: string } = {}): Promise<Answer> {
    return ask(this.writer, 'POST', `/${this.id}/commit`, body);
  }

  /** Repeats the commit until it has an outcome. */
  finish(body: { ifSnapshot?: string | null } = {}): Promise<Answer> {
    return eventually(async () => {
      const answer = await this.commit(body);
      if (answer.status === 503) throw new Error(`The commit has no outcome: ${answer.message ?? ''}`);
      return answer;
    });
  }

  abort(): Promise<Answer> {
    return abort(this.writer, this.id);
  }
}

/** Writes the files and commits them. Returns the snapshot's id. */
export async function writeFiles(writer: Writer, files: Files, body: { append?: boolean } = {}): Promise<string> {
  const answer = await (await (await TestWrite.open(writer, body)).put(files)).finish();
  if (answer.snapshot === undefined) throw new Error(`The write was not committed: ${JSON.stringify(answer)}`);
  return answer.snapshot;
}
