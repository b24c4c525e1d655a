import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { eventually } from '../../test/support/eventually.ts';
import { reservePorts } from '../../test/support/larder.ts';

const EMPTY_LISTING = '<ListBucketResult><IsTruncated>false</IsTruncated></ListBucketResult>';

export interface Nginx extends AsyncDisposable {
  /** One with `sendfile` and one without. */
  direct: string[];
  /** Another nginx in front of each. */
  proxied: string[];
}

/** One worker each, as an executor is one process. A folder gives its `listing.xml`, so that Spark takes it for a bucket. */
export async function startNginx(root: string): Promise<Nginx> {
  const ports = await reservePorts();
  const address = (at: number): string => `127.0.0.1:${ports.first + at}`;
  const direct = ['on', 'off'].map(
    (sendfile, at) => `server { listen ${address(at)}; root ${root}; sendfile ${sendfile}; output_buffers 2 256k;
      location ~ ^/[^/]+/?$ { if ($arg_prefix) { return 200 '${EMPTY_LISTING}'; } try_files $uri/listing.xml =404; } }`,
  );
  const proxies = [0, 1].map(
    (at) => `upstream origin${at} { server ${address(at)}; keepalive 16; keepalive_requests 1000000; }
      server { listen ${address(at + 2)}; location / { proxy_pass http://origin${at}; proxy_http_version 1.1;
        proxy_set_header Connection ""; proxy_buffering off; proxy_buffer_size 256k; proxy_buffers 4 256k; } }`,
  );
  const children = await Promise.all(
    [direct, proxies].map((servers, at) => launch(join(root, `.nginx-${at}`), servers)),
  );
  const urls = [0, 1, 2, 3].map((at) => `http://${address(at)}`);
  for (const url of urls) await eventually(() => fetch(`${url}/none`));
  return {
    direct: urls.slice(0, 2),
    proxied: urls.slice(2),
    [Symbol.asyncDispose]: () => stop(children, ports),
  };
}

/** One worker that stores each PUT under `root`. It buffers a body on the same file system, so storing it is a rename. */
export async function startWebDav(root: string): Promise<{ endpoint: string } & AsyncDisposable> {
  const ports = await reservePorts();
  const server = `server { listen 127.0.0.1:${ports.first}; root ${root}; dav_methods PUT;
    client_max_body_size 0; client_body_buffer_size 256k; }`;
  const child = await launch(join(root, '.nginx'), [server]);
  const endpoint = `http://127.0.0.1:${ports.first}`;
  await eventually(() => fetch(`${endpoint}/none`));
  return { endpoint, [Symbol.asyncDispose]: () => stop([child], ports) };
}

async function stop(children: ChildProcess[], ports: { release(): void }): Promise<void> {
  await Promise.all(children.map((child) => (child.kill() ? once(child, 'exit') : Promise.resolve())));
  ports.release();
}

async function launch(folder: string, servers: string[]): Promise<ChildProcess> {
  await mkdir(folder, { recursive: true });
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${folder};`);
  const settings = `daemon off; master_process off; pid ${folder}/pid; events { worker_connections 1024; }
    http { access_log off; log_not_found off; keepalive_requests 1000000; ${[...temporary, ...servers].join(' ')} }`;
  await writeFile(join(folder, 'nginx.conf'), settings);
  return spawn('nginx', ['-e', 'stderr', '-c', join(folder, 'nginx.conf')], { stdio: ['ignore', 'ignore', 'inherit'] });
}
