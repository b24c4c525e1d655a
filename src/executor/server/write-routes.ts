import express, { type ErrorRequestHandler, type Request, type Router } from 'express';
import { z } from 'zod';
import { ROUTES } from '../../api/routes.ts';
import { messageOf, Problem } from '../../domain/problem.ts';
import { parseWriteId, shortHash, writeKey } from '../../domain/write-id.ts';
import { WRITE_BUCKET_PREFIX, WRITE_FOLDER } from '../../s3/write/write.ts';
import type { Dataset } from '../dataset/dataset.ts';
import { commitRequestSchema } from '../peers/write-protocol.ts';
import type { ServerParts } from './http-server.ts';
import { hasToken } from './token.ts';

const openRequestSchema = z.strictObject({ append: z.boolean().optional() });

/** By a Problem's reason. Any other is 424 if a person must act, and otherwise 503. */
const STATUS: Partial<Record<string, number>> = {
  InvalidRequest: 400,
  AccessDenied: 403,
  DatasetNotFound: 404,
  OutcomeForgotten: 404,
  Conflict: 409,
  WriteEnded: 410,
  TooManyWrites: 429,
  NoRoom: 507,
};

/** The routes of writers. Each checks its own token. */
export function writeRoutes({ executor, catalogs, datasets, loop }: ServerParts): Router {
  const router = express.Router();
  const json = express.json({ limit: '4kb', type: () => true });

  const named = (name: string): Dataset | undefined => {
    if (!loop.ready) throw Problem.transient('Starting', 'The executor is starting or stopping. Try again.');
    return datasets.values().find(({ state }) => state.entry.name === name);
  };

  const admit = (request: Request<{ name: string; id?: string }>): { dataset: Dataset; token: string } => {
    const { name, id } = request.params;
    const dataset = named(name);
    const source = dataset?.state.entry.source;
    if (!dataset || source?.kind !== 'written') {
      throw Problem.stalled(
        'DatasetNotFound',
        'This endpoint has no written dataset of that name. Declare it with `larder persist NAME --written`.',
      );
    }
    if (!hasToken(request, source.writerToken)) {
      throw Problem.stalled('AccessDenied', "This route needs the dataset's LARDER_WRITER_TOKEN as a bearer token.");
    }
    if (id !== undefined && parseWriteId(id)?.dataset !== shortHash(dataset.state.uid)) {
      throw Problem.stalled(
        'WriteEnded',
        'The dataset has no write of that id. It may be of an earlier dataset of this name.',
      );
    }
    return { dataset, token: source.writerToken };
  };

  router.post(`${ROUTES.writes}:name`, json, async (request, response) => {
    const { dataset, token } = admit(request);
    const id = await dataset.writes.open(parse(openRequestSchema, request.body).append ?? false);
    response.status(201).json({ id, url: `s3://${WRITE_BUCKET_PREFIX}${id}/${WRITE_FOLDER}`, ...writeKey(id, token) });
  });

  router.post(`${ROUTES.writes}:name/:id/commit`, json, async (request, response) => {
    const { writes } = admit(request).dataset;
    response.json(
      await writes.ask(request.params.id, { action: 'commit', ...parse(commitRequestSchema, request.body) }),
    );
  });

  router.post(`${ROUTES.writes}:name/:id/renew`, async (request, response) => {
    await admit(request).dataset.writes.ask(request.params.id, { action: 'run', operation: { kind: 'ping' } });
    response.status(204).end();
  });

  router.delete(`${ROUTES.writes}:name/:id`, async (request, response) => {
    await admit(request).dataset.writes.ask(request.params.id, { action: 'abort' });
    response.status(204).end();
  });

  router.get(`${ROUTES.access}:name`, (request, response) => {
    if (!hasToken(request, catalogs.latest?.persistToken)) {
      throw Problem.stalled('AccessDenied', "This route needs the cluster's LARDER_PERSIST_TOKEN as a bearer token.");
    }
    const entry = named(request.params.name)?.state.entry;
    if (entry?.source.kind !== 'written' || !entry.source.shared) {
      throw Problem.stalled('DatasetNotFound', 'This cluster has no dataset of that name that `larder.persist` made.');
    }
    response.json({ uid: entry.uid, ...entry.key, writerToken: entry.source.writerToken });
  });

  const onError: ErrorRequestHandler = (error: unknown, _request, response, _next) => {
    const malformed = error instanceof URIError || (error instanceof Error && 'expose' in error);
    if (!(error instanceof Problem || malformed)) executor.log.error({ err: error }, "a writer's request failed");
    const fallback = malformed
      ? Problem.stalled('InvalidRequest', `The request cannot be read: ${messageOf(error)}.`)
      : Problem.transient('InternalError', "The executor failed to answer. Try again, and see the executor's log.");
    const { reason, message, stalled } = error instanceof Problem ? error : fallback;
    response.status(STATUS[reason] ?? (stalled ? 424 : 503)).json({ reason, message });
  };
  return router.use(onError);
}

function parse<T>(schema: z.ZodType<T>, body: unknown): T {
  const { data, error } = schema.safeParse(body ?? {});
  if (error) throw Problem.stalled('InvalidRequest', `The request's body is not valid: ${z.prettifyError(error)}`);
  return data;
}
