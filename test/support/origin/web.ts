import { type Exchange, sendObject } from './exchange.ts';

/** The first segment of every plain HTTP path. No bucket can have this name. */
export const WEB_ROOT = '_web';

export async function serveWeb(exchange: Exchange): Promise<void> {
  const { request, response, key, query, settings, objects } = exchange;
  if (request.method === 'HEAD' && !settings.head) return void response.writeHead(403).end();
  const hop = Number(query.get('hop'));
  if (hop < settings.redirects) return void response.writeHead(302, { location: `?hop=${hop + 1}` }).end();
  const object = objects.get(key);
  if (object) await sendObject(exchange, object, settings);
  else response.writeHead(404).end('Not found');
}
