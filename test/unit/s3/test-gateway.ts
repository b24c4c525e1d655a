import { once } from 'node:events';
import { Agent, createServer, type IncomingMessage, request, type RequestOptions } from 'node:http';
import type { AddressInfo, LookupFunction } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { GetObjectCommand, S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import { pino } from 'pino';
import { afterAll } from 'vitest';
import type { AccessKey } from '../../../src/api/catalog.ts';
import { createS3Gateway, type GatewayOptions } from '../../../src/s3/gateway.ts';
import { MemoryBuckets } from './memory-buckets.ts';

export interface Answer {
  status: number | undefined;
  headers: IncomingMessage['headers'];
  body: Buffer;
  /** The code in an error's document. */
  code: string | undefined;
}

export interface TestGateway {
  buckets: MemoryBuckets;
  port: number;
  logLines: string[];
  client: (key: AccessKey, config?: S3ClientConfig) => S3Client;
  /** Sends a path, or a URL's host and path, exactly as given. The body of the response is left unread. */
  open: (url: string, options?: RequestOptions) => Promise<IncomingMessage>;
  send: (url: string, options?: RequestOptions) => Promise<Answer>;
}

const toLoopback: LookupFunction = (_host, _options, callback) => callback(null, [{ address: '127.0.0.1', family: 4 }]);

/** A gateway on loopback over buckets in memory, until the end of the test file. Every host name leads to it. */
export async function startGateway(options: Partial<GatewayOptions> = {}): Promise<TestGateway> {
  const buckets = new MemoryBuckets();
  const logLines: string[] = [];
  const gateway = createS3Gateway({ buckets, log: pino({}, { write: (line) => logLines.push(line) }), ...options });
  const server = createServer({ keepAliveTimeout: 600_000 }, gateway).on('checkContinue', gateway);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  const agent = new Agent({ keepAlive: true, lookup: toLoopback });
  afterAll(() => {
    agent.destroy();
    server.close().closeAllConnections();
  });

  const open: TestGateway['open'] = (url, more) => {
    const [, host = '127.0.0.1', path] = /^(?:http:\/\/([^:]+):\d+)?(.*)$/.exec(url) ?? [];
    return new Promise((resolve, reject) => {
      request({ host, port, path, agent, ...more }, resolve)
        .on('error', reject)
        .end();
    });
  };
  return {
    buckets,
    port,
    logLines,
    open,
    async send(url, more) {
      const response = await open(url, more);
      const body = await buffer(response);
      const code = /<Error><Code>(\w+)</.exec(body.toString('latin1', 0, 200))?.[1];
      return { status: response.statusCode, headers: response.headers, body, code };
    },
    client: (key, config) =>
      new S3Client({
        endpoint: `http://127.0.0.1:${port}`,
        region: 'us-east-1',
        credentials: { ...key },
        maxAttempts: 1,
        requestHandler: { httpAgent: agent },
        ...config,
      }),
  };
}

export async function readText(client: S3Client, Bucket: string, Key: string): Promise<string | undefined> {
  const { Body } = await client.send(new GetObjectCommand({ Bucket, Key }));
  return Body?.transformToString();
}

/** Matches what the SDK throws for an S3 error. */
export function s3Error(httpStatusCode: number, name: string): object {
  return { name, $metadata: { httpStatusCode } };
}
