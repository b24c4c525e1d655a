import { lookup } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import { Agent, buildConnector, type Dispatcher } from 'undici';
import { codeOf, messageOf, Problem } from '../../domain/problem.ts';
import { isForbiddenAddress } from './forbidden-address.ts';
import { type Remote, Unavailable } from './unavailable.ts';

const CONNECT_TIMEOUT_MS = 5000;

/** Every request to a source or a checkpoint goes through here, so none can reach a forbidden address. */
export class Connections {
  #agent: Agent | undefined;

  /** The path is sent as it is, and the body comes back as it was sent: nothing is normalized or decompressed. */
  request(options: Dispatcher.RequestOptions, silenceMs: number): Promise<Dispatcher.ResponseData> {
    this.#agent ??= new Agent({ connect: guardedConnector() });
    return this.#agent.request({
      ...options,
      headersTimeout: silenceMs,
      bodyTimeout: silenceMs,
      // Otherwise each HEAD costs a connection.
      reset: false,
    });
  }

  /** Responses under way are left to finish. */
  close(): void {
    void this.#agent?.close();
    this.#agent = undefined;
  }
}

/** The check is made on the very addresses that the socket is given, so a second DNS answer cannot differ. */
function guardedConnector(): buildConnector.connector {
  // Parallel ranges are fast because each has a connection of its own, which HTTP/2 would take away.
  const connect = buildConnector({ timeout: CONNECT_TIMEOUT_MS, lookup: guardedLookup, allowH2: false });
  return (options, callback) => {
    const { hostname } = options;
    // A socket does not look up a literal address.
    if (isIP(hostname) && isForbiddenAddress(hostname)) queueMicrotask(() => callback(forbidden(hostname), null));
    else connect(options, callback);
  };
}

const guardedLookup: LookupFunction = (hostname, options, callback) => {
  lookup(hostname, options, (error, found, family) => {
    if (error) {
      callback(error, []);
      return;
    }
    const addresses = typeof found === 'string' ? [found] : found.map(({ address }) => address);
    const refused = addresses.find(isForbiddenAddress);
    if (refused === undefined) callback(null, found, family);
    else callback(forbidden(`${hostname} (${refused})`), []);
  });
};

function forbidden(host: string): Problem {
  return Problem.stalled(
    'ForbiddenAddress',
    `${host} is a link-local or cloud metadata address, which Larder never connects to. Use another address.`,
  );
}

const UNTRUSTED_CERTIFICATE = /CERT|^UNABLE_TO_VERIFY_LEAF_SIGNATURE$/;

const FAILURES: Record<string, string> = {
  ECONNREFUSED: 'the connection was refused',
  ECONNRESET: 'the connection was reset',
  ENOTFOUND: 'its host name is not in DNS',
  UND_ERR_SOCKET: 'the connection was closed early',
  UND_ERR_RES_CONTENT_LENGTH_MISMATCH: 'the connection was closed early',
  UND_ERR_CONNECT_TIMEOUT: 'connecting timed out',
  UND_ERR_HEADERS_TIMEOUT: 'the server did not answer in time',
  UND_ERR_BODY_TIMEOUT: 'the server stopped sending',
};

/** Explains a failure that is not a server's answer. */
export function connectionProblem(remote: Remote, error: unknown): Problem {
  if (error instanceof Problem) return error;
  const code = codeOf(error);
  if (UNTRUSTED_CERTIFICATE.test(code)) {
    return Problem.stalled(
      'UntrustedCertificate',
      `The TLS certificate of ${remote.label} was refused (${code}). ` +
        'Mend the certificate, or name its authority in NODE_EXTRA_CA_CERTS.',
    );
  }
  const [firstLine = ''] = messageOf(error).split('\n');
  return new Unavailable(remote, FAILURES[code] ?? (firstLine || code));
}
