import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { fileURLToPath } from 'node:url';
import express from 'express';
import { LOOPBACK } from '../api/routes.ts';
import type { RuntimeView } from '../control/runtime.ts';
import { messageOf, Problem } from '../domain/problem.ts';
import { API_ROOT } from './api.ts';
import { guard, refuse } from './guards.ts';
import { apiRoutes } from './routes.ts';
import { StorageReader } from './storage-reader.ts';

/** `npm run build` bundles src/ui/browser into it. The path is right from src/ui and from dist/ui alike. */
const ASSETS = fileURLToPath(new URL('../../dist/ui/assets', import.meta.url));

export interface StoragePageOptions {
  /** 0 takes any free port. */
  port: number;
  /** The only namespace to show. All of them unless given. */
  namespace?: string | undefined;
}

export interface StoragePage {
  url: string;
  close(): Promise<void>;
}

export async function startStoragePage(view: RuntimeView, options: StoragePageOptions): Promise<StoragePage> {
  const app = express()
    .disable('x-powered-by')
    .use(guard)
    .use(API_ROOT, apiRoutes(new StorageReader(view, options.namespace)))
    .use(express.static(ASSETS, { cacheControl: false }))
    .use((_request, response) => refuse(response, 404, 'NotFound', `Nothing is here. Try / or ${API_ROOT}/datasets.`));

  const server = createServer(app).listen(options.port, LOOPBACK);
  try {
    await once(server, 'listening');
  } catch (error) {
    const message = `The Storage page cannot listen on port ${options.port} (${messageOf(error)}). Choose another with --port.`;
    throw Problem.stalled('PortUnavailable', message, error);
  }
  return {
    url: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}`,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
