import { type Exchange, sendXml } from './exchange.ts';
import { refusalOf } from './signature.ts';

const SESSION_KEY = { accessKeyId: 'SESSION', secretAccessKey: 'session-secret' };
const SESSION_TOKEN = 'session-token';

/** What S3 Express turns away. The bucket's own key opens a session, whose key must sign everything else. */
export function directoryRefusalOf(exchange: Exchange): [status: number, code: string] | undefined {
  const { request, query, settings } = exchange;
  if (query.has('session')) return refusalOf(exchange);
  if (request.headers['x-amz-s3session-token'] !== SESSION_TOKEN) return [403, 'AccessDenied'];
  if (!/(^|\/)$/.test(query.get('prefix') ?? '')) return [400, 'InvalidRequest'];
  if (request.headers['content-md5'] !== undefined) return [501, 'NotImplemented'];
  return refusalOf({ ...exchange, settings: { ...settings, accessKey: SESSION_KEY } });
}

export function sendSession(exchange: Exchange): void {
  const credentials =
    `<AccessKeyId>${SESSION_KEY.accessKeyId}</AccessKeyId><SecretAccessKey>${SESSION_KEY.secretAccessKey}</SecretAccessKey>` +
    `<SessionToken>${SESSION_TOKEN}</SessionToken><Expiration>${new Date(Date.now() + 300_000).toISOString()}</Expiration>`;
  sendXml(exchange, 200, `<CreateSessionResult><Credentials>${credentials}</Credentials></CreateSessionResult>`);
}
