import { type NextFunction, type Request, type Response, Router } from 'express';
import { z } from 'zod';
import { objectName } from '../api/resource.ts';
import { messageOf, Problem } from '../domain/problem.ts';
import { refuse } from './guards.ts';
import type { StorageReader } from './storage-reader.ts';

const partitionIndex = z
  .string()
  .regex(/^\d{1,15}$/)
  .transform(Number)
  .optional();
const rangeSchema = z.object({ from: partitionIndex, to: partitionIndex });
const nameSchema = z.object({ namespace: objectName, name: objectName });

export function apiRoutes(reader: StorageReader): Router {
  const router = Router();
  router.get('/datasets', async (_request, response) => {
    response.json({ datasets: await reader.datasets() });
  });
  router.get('/datasets/:namespace/:name', async ({ params, query }, response) => {
    const range = rangeSchema.safeParse(query);
    if (!range.success) {
      refuse(response, 400, 'BadRange', '`from` and `to` must be whole numbers, 0 or more.');
      return;
    }
    const name = nameSchema.safeParse(params);
    const dataset = name.success ? await reader.dataset(name.data, range.data) : undefined;
    if (dataset) response.json(dataset);
    else
      refuse(response, 404, 'NotFound', `There is no dataset "${params.name}" in the namespace "${params.namespace}".`);
  });
  router.get('/clusters', async (_request, response) => {
    response.json({ clusters: await reader.clusters() });
  });
  router.use((error: unknown, _request: Request, response: Response, _next: NextFunction) => {
    if (error instanceof URIError) refuse(response, 400, 'BadPath', 'The path is not valid percent-encoding.');
    else refuse(response, 502, error instanceof Problem ? error.reason : 'Unavailable', messageOf(error));
  });
  return router;
}
