import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { JobContainer } from '../../src/api/job.ts';

/** What one run of the program is to do. */
export interface Orders {
  /** It writes each file, with the text of all its inputs after it. */
  files?: Record<string, string>;
  /** It also writes a file of this size. */
  bulkBytes?: number;
  /** It then prints this, with `$KEY` as its secret key. */
  say?: string;
  status?: number;
}

const PROGRAM = `
const { readFileSync } = require('node:fs');
const s3 = require('@aws-sdk/client-s3');
(async () => {
  const { host, pathname } = new URL(process.env.LARDER_OUTPUT);
  let read = '';
  for (const [Bucket, env] of Object.entries(JSON.parse(readFileSync(process.env.LARDER_SETTINGS + '/settings.json')))) {
    if (Bucket === host) continue;
    const credentials = { accessKeyId: env.AWS_ACCESS_KEY_ID, secretAccessKey: env.AWS_SECRET_ACCESS_KEY };
    const input = new s3.S3Client({ endpoint: env.AWS_ENDPOINT_URL, forcePathStyle: true, credentials });
    for (const { Key } of (await input.send(new s3.ListObjectsV2Command({ Bucket }))).Contents)
      read += await (await input.send(new s3.GetObjectCommand({ Bucket, Key }))).Body.transformToString();
  }
  const { files = {}, bulkBytes, say = '', status = 0 } = await (await fetch(process.argv[1])).json();
  const output = new s3.S3Client({ forcePathStyle: true });
  const put = (key, Body) => output.send(new s3.PutObjectCommand({ Bucket: host, Key: pathname.slice(1) + key, Body }));
  for (const [key, text] of Object.entries(files)) await put(key, text + read);
  if (bulkBytes) await put('bulk', require('node:crypto').randomBytes(bulkBytes));
  console.error(say.replace('$KEY', process.env.AWS_SECRET_ACCESS_KEY));
  process.exit(status);
})();`;

/** A job's program, which asks the test what to do once it has read its inputs. That counts its runs, and can hold one up. */
export class JobDirector {
  readonly #runs = new Map<string, number>();
  readonly #scripts = new Map<string, (run: number) => Orders | Promise<Orders>>();
  readonly #server: Server = createServer((request, response) => {
    const job = request.url?.split(/[/?]/)[1] ?? '';
    this.#runs.set(job, this.runs(job) + 1);
    void Promise.resolve(this.#scripts.get(job)?.(this.runs(job))).then((orders) =>
      response.end(JSON.stringify(orders)),
    );
  });

  /** `workingDir` has the AWS SDK in its node_modules. */
  constructor(private readonly place: { host: string; node: string; workingDir: string }) {}

  async start(): Promise<void> {
    await once(this.#server.listen(0, this.place.host), 'listening');
  }

  stop(): void {
    this.#server.close();
    this.#server.closeAllConnections();
  }

  runs(job: string): number {
    return this.#runs.get(job) ?? 0;
  }

  /** Unless told otherwise, each run writes its number to the file `out`. Another `version` is another template. */
  container(
    job: string,
    script = (run: number): Orders | Promise<Orders> => ({ files: { out: `run ${run};` } }),
    version = 1,
  ): JobContainer {
    this.#scripts.set(job, script);
    const { host, node, workingDir } = this.place;
    const url = `http://${host}:${(this.#server.address() as AddressInfo).port}/${job}?${version}`;
    return {
      name: 'main',
      workingDir,
      command: [node, '-e', PROGRAM],
      args: ['$(DIRECTOR)'],
      env: [{ name: 'DIRECTOR', value: url }],
    };
  }
}
