import { once } from 'node:events';
import { request as forward } from 'node:http';
import type { AddressInfo } from 'node:net';
import compression from 'compression';
import express from 'express';

export interface Gateway {
  endpoint: string;
  close(): void;
}

export interface GatewayOptions {
  /** Compress objects in this encoding, whatever the client accepts. */
  forces?: string;
  /** Pass no Content-Length on with a GET. */
  chunks?: boolean;
}

/** Express with its `compression` middleware, which compresses a 206 like any other response, in front of a server. */
export async function startGateway(upstream: string, { forces, chunks }: GatewayOptions = {}): Promise<Gateway> {
  const app = express()
    .use(compression({ filter: () => true }))
    .use((request, response) => {
      const { url: path, method, headers } = request;
      if (forces && !path.includes('list-type')) headers['accept-encoding'] = forces;
      const forwarded = forward(upstream, { path, method, headers }, (answer) => {
        if (chunks && method === 'GET') delete answer.headers['content-length'];
        answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers));
      });
      request.pipe(forwarded.on('error', () => response.destroy()));
    });
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { endpoint, close: () => server.close().closeAllConnections() };
}
