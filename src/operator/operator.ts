import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { hostname } from 'node:os';
import express from 'express';
import pRetry from 'p-retry';
import type { Logger } from 'pino';
import { Problem } from '../domain/problem.ts';
import { KubeClient } from '../kube/client.ts';
import { keyOf, type ObjectName, PODS } from '../kube/kinds.ts';
import { currentNamespace, loadKubeConfig } from '../kube/kubeconfig.ts';
import { LeaderElection } from '../kube/leader-election.ts';
import { Controller } from './controller.ts';
import { OperatorMetrics } from './metrics.ts';
import { FIELD_MANAGER } from './names.ts';
import type { OperatorSettings } from './settings.ts';

export interface OperatorOptions extends Omit<OperatorSettings, 'image'> {
  /** Taking it from the operator's own pod means that whatever tool changes one image changes both. */
  image: string | { ofPod: string };
  /** The Lease that replicas compete for. Its namespace is the kubeconfig's unless given. */
  lease: { name: string; namespace?: string | undefined };
  /** For /metrics, /healthz and /readyz. */
  port: number;
  log: Logger;
}

export async function startOperator(options: OperatorOptions): Promise<{ stop(): Promise<void> }> {
  const { lease, port, log, image, ...rest } = options;
  const config = loadKubeConfig();
  const client = new KubeClient(config, FIELD_MANAGER);
  const namespace = lease.namespace ?? currentNamespace(config);
  const settings = {
    ...rest,
    image: typeof image === 'string' ? image : await imageOf(client, { namespace, name: image.ofPod }),
  };
  let controller: Controller | undefined;
  const metrics = new OperatorMetrics(() => controller);
  const app = express().disable('x-powered-by');
  const server = await listen(createServer(app), port);

  const election = new LeaderElection({
    client,
    lease: { name: lease.name, namespace },
    identity: `${hostname()}_${randomBytes(4).toString('hex')}`,
    log,
    lead: () => {
      controller = new Controller(config, settings, metrics, log);
      return () => {
        controller?.stop();
        controller = undefined;
      };
    },
  });

  app.get('/healthz', (_request, response) => response.sendStatus(200));
  app.get('/readyz', (_request, response) => response.sendStatus(election.standing ? 200 : 503));
  app.get('/metrics', async (_request, response) => {
    response.type(metrics.registry.contentType).send(await metrics.registry.metrics());
  });

  return {
    async stop() {
      await election.stop();
      client.close();
      server.close();
      server.closeAllConnections();
    },
  };
}

async function imageOf(client: KubeClient, at: ObjectName): Promise<string> {
  const pod = await pRetry(() => client.get(PODS, at), { retries: 5, minTimeout: 500 });
  const image = pod?.spec?.containers.find(({ name }) => name === 'operator')?.image;
  if (image !== undefined) return image;
  throw Problem.stalled('PodNotFound', `There is no pod ${keyOf(at)} with a container named "operator". Give --image.`);
}

async function listen(server: Server, port: number): Promise<Server> {
  await once(server.listen(port), 'listening');
  return server;
}
