import { createServer } from 'node:net';
import type { ProblemReport } from '../api/catalog.ts';
import { LOOPBACK } from '../api/routes.ts';
import { Problem } from '../domain/problem.ts';
import { retryBriefly } from './retry-briefly.ts';
import type { State, StoredCluster } from './state/format.ts';

/** In all clusters together. Each is two processes, and a mistyped `replicas` must not swamp the machine. */
export const MAX_LOCAL_EXECUTORS = 64;
const LAST_PORT = 65_535;

export function endpointAt(port: number): string {
  return `http://${LOOPBACK}:${port}`;
}

export function portOf(endpoint: string): number {
  return Number(endpoint.slice(endpoint.lastIndexOf(':') + 1));
}

export function isPortFree(port: number): Promise<boolean> {
  if (port > LAST_PORT) return Promise.resolve(false);
  return new Promise((resolve) => {
    const probe = createServer((socket) => socket.destroy());
    probe.once('error', () => resolve(false));
    probe.listen(port, LOOPBACK, () => probe.close(() => resolve(true)));
  });
}

function offsetsIn({ clusters }: State): number[] {
  return clusters.flatMap(({ portOffsets }) => portOffsets);
}

/** Gives each executor that a cluster lacks the lowest port that no other has and no other program listens on. */
export async function assignPorts(
  state: State,
  { spec, portOffsets }: StoredCluster,
): Promise<ProblemReport | undefined> {
  const taken = new Set(offsetsIn(state));
  const total = taken.size + spec.replicas - portOffsets.length;
  if (total > MAX_LOCAL_EXECUTORS) {
    const message =
      `This would make ${total} executors, and larder up runs at most ${MAX_LOCAL_EXECUTORS}. ` +
      'Lower replicas, or let datasets share a CacheCluster.';
    return { reason: 'TooManyExecutors', message, stalled: true };
  }
  for (let offset = 0; portOffsets.length < spec.replicas; offset++) {
    if (state.firstPort + offset > LAST_PORT) {
      return { reason: 'NoFreePort', message: 'No port is left for an executor. Give a lower --port.', stalled: true };
    }
    if (!taken.has(offset) && (await isPortFree(state.firstPort + offset))) portOffsets.push(offset);
  }
  return undefined;
}

/** Readers rely on the first port and on those that executors had before, so these are never swapped for others. */
export async function requireFreePorts(state: State): Promise<void> {
  for (const offset of new Set([0, ...offsetsIn(state)])) {
    const port = state.firstPort + offset;
    if (await retryBriefly(() => isPortFree(port))) continue;
    const message = `Port ${port} is in use, or is not one that you may listen on. Stop what uses it, or give another --port.`;
    throw Problem.stalled('PortInUse', message);
  }
}
