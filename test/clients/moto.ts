import { spawn } from 'node:child_process';
import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import { expect, vi } from 'vitest';
import type { Clients } from './install.ts';

export const MOTO_KEY = { accessKeyId: 'testing', secretAccessKey: 'testing' };

export interface Moto {
  endpoint: string;
  client: S3Client;
  stop(): void;
}

/** An S3 server that shares no code with Larder or its tests, with the empty bucket `lake`. */
export async function startMoto({ env }: Clients): Promise<Moto> {
  const moto = spawn('moto_server', ['--host', '127.0.0.1', '--port', '0'], {
    env,
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  let log = '';
  moto.on('error', (error) => (log += error.message)).stderr.on('data', (text) => (log += String(text)));
  const endpoint = await vi.waitFor(
    () => /http:\/\/127\.0\.0\.1:\d+/.exec(log)?.[0] ?? expect.fail(`moto said: ${log}`),
    120_000,
  );
  const client = new S3Client({ endpoint, region: 'us-east-1', credentials: MOTO_KEY, forcePathStyle: true });
  await client.send(new CreateBucketCommand({ Bucket: 'lake' }));
  return {
    endpoint,
    client,
    stop: () => {
      client.destroy();
      moto.kill();
    },
  };
}
