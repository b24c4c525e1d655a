import { randomBytes } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import type { S3Error } from './errors.ts';
import { errorDocument, leaf } from './xml.ts';

const MAX_MESSAGE_HEADER_LENGTH = 1024;

/** An error must parse whatever it quotes, and XML 1.0 has no way to write most control characters. */
function printable(value: string | number): string {
  return String(value).replace(/(?![\t\n])[\p{Cc}\ufffe\uffff]/gu, '\ufffd');
}

/** The answer to a HEAD has no body, so the code and the message are in headers too. */
export function sendError(response: ServerResponse, { status, code, message, extras }: S3Error): void {
  const requestId = randomBytes(8).toString('hex').toUpperCase();
  const fields = { Code: code, Message: message, ...extras.details, RequestId: requestId };
  const body = errorDocument(Object.entries(fields).map(([name, value]) => leaf(name, printable(value))));
  const isHead = response.req.method === 'HEAD';
  response.writeHead(status, {
    ...extras.headers,
    'x-amz-request-id': requestId,
    'x-amz-error-code': code,
    'x-amz-error-message': message.slice(0, MAX_MESSAGE_HEADER_LENGTH).replace(/[^ -~]+/g, ' '),
    'Content-Type': 'application/xml',
    'Content-Length': isHead ? 0 : Buffer.byteLength(body),
  });
  response.end(isHead ? undefined : body);
}
