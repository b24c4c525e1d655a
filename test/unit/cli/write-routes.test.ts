import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { writeAndCommit } from '../../../src/cli/writing/transaction.ts';
import { WriteRoutes } from '../../../src/control/write-routes.ts';

type Fault = number | 'broken';

const OPENED = { id: 'w1', url: 's3://larder-write-w1/data/', accessKeyId: 'id', secretAccessKey: 'secret' };

/** Commits through an endpoint that meets each fault in turn, and then answers. */
async function commitThrough(faults: Fault[], timeoutMs?: number): Promise<{ outcome: unknown; requests: string[] }> {
  const requests: string[] = [];
  const server = createServer(({ method = '', url = '', socket }, response) => {
    requests.push(`${method} ${url.replace('/_larder/writes/', '')}`);
    const fault = url.endsWith('/commit') ? faults.shift() : undefined;
    const body = fault ? { reason: 'Fault', message: `It is ${fault}.` } : { ...OPENED, snapshot: 'abc' };
    if (fault === 'broken') socket.destroy();
    else response.writeHead(fault ?? 200).end(JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const routes = new WriteRoutes('events', 'token', () => Promise.resolve(endpoint));
  const plan = { dataset: 'events', append: false, timeoutMs, interrupted: new AbortController().signal };
  const outcome = await writeAndCommit(routes, { ...plan, fill: () => Promise.resolve() }).catch(String);
  return { outcome, requests };
}

test('the same commit is repeated after a 503 and after a broken connection', async () => {
  expect(await commitThrough([503, 'broken'])).toEqual({
    outcome: 'abc',
    requests: ['POST events', ...Array<string>(3).fill('POST events/w1/commit')],
  });
});

test.each([409, 410, 507])(
  'a commit that is refused with %i is not repeated, and the write is aborted',
  async (status) => {
    expect(await commitThrough([status])).toEqual({
      outcome: `Error: It is ${status}. Nothing was committed, and events is as it was.`,
      requests: ['POST events', 'POST events/w1/commit', 'DELETE events/w1'],
    });
  },
);

test('a commit whose answer never came is not said to have failed', async () => {
  const unknown = /not known whether the write was committed\. It was if status\.commit\.write is w1/;
  expect((await commitThrough(['broken', 404])).outcome).toMatch(unknown);
  expect((await commitThrough(Array<Fault>(100).fill(503), 1)).outcome).toMatch(unknown);
});
