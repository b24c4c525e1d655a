import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import { json } from 'node:stream/consumers';
import type { ProblemReport } from '../../api/catalog.ts';
import { Problem, reportOf } from '../../domain/problem.ts';
import type { Calls } from './calls.ts';

export interface Answer {
  result?: unknown;
  problem?: ProblemReport;
}

/** Takes `POST /NAME` on a unix socket. Its private folder is what keeps other users out. Returns how to close it. */
export async function serveCalls(calls: Calls, socket: string): Promise<() => Promise<void>> {
  const server = createServer((request, response) => {
    void answer(calls, request).then((body) => response.end(JSON.stringify(body)));
  });
  await once(server.listen(socket), 'listening');
  return async () => {
    const closed = once(server.close(), 'close');
    server.closeAllConnections();
    await closed;
  };
}

async function answer(calls: Calls, request: IncomingMessage): Promise<Answer> {
  try {
    const name = request.url?.slice(1) ?? '';
    if (!Object.hasOwn(calls, name)) {
      throw Problem.stalled('UnknownCall', `The running larder up has no "${name}". Restart it with this version.`);
    }
    return { result: await calls[name as keyof Calls]((await json(request)) as never) };
  } catch (error) {
    return { problem: reportOf(error) };
  }
}
