import { WriteRoutes } from '../../src/control/write-routes.ts';
import { call } from '../../src/local/control/call.ts';
import { dataset, type DatasetSpec, type Larder } from '../../test/support/larder.ts';

/** Declares a written dataset. Each request of the routes goes to the executor that `endpoint` picks. */
export async function declareWritten(
  larder: Larder,
  name: string,
  spec: Partial<DatasetSpec>,
  endpoint?: () => string,
): Promise<WriteRoutes> {
  await larder.apply(dataset(name, { source: { written: {} }, ...spec }));
  const { status } = await larder.waitFor(name, 'Ready', { status: 'False', reason: 'NotWritten' });
  const { token } = await call(larder.stateDir, 'writerAccess', { namespace: 'default', name });
  return new WriteRoutes(name, token, () => Promise.resolve(endpoint?.() ?? status?.endpoint ?? ''));
}
