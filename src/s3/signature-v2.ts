import { createHmac } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { S3Error } from './errors.ts';
import { checkExpiry, sameSignature, type Signature, signatureMismatch } from './signature.ts';
import { isSubresource } from './subresources.ts';
import type { Target } from './target.ts';

function isSigned(parameter: string): boolean {
  return isSubresource(parameter) || /^(response-.*|partNumber|versionId)$/.test(parameter);
}

function stringToSign(request: IncomingMessage, { query }: Target, path: string): string {
  const headers = new Map<string, unknown>([...Object.entries(request.headers), ...query]);
  const text = (name: string): string => {
    const value = headers.get(name);
    return typeof value === 'string' ? value : '';
  };
  const amzHeaders = [...headers.keys()].filter((name) => name.startsWith('x-amz-')).sort();
  const parameters = [...query.keys()].filter(isSigned).sort();
  const search = parameters.map((name) => (text(name) === '' ? name : `${name}=${text(name)}`)).join('&');
  return [
    request.method,
    text('content-md5'),
    text('content-type'),
    text('Expires'),
    ...amzHeaders.map((name) => `${name}:${text(name)}`),
    search === '' ? path : `${path}?${search}`,
  ].join('\n');
}

/** Signature version 2 is accepted in URLs only, because boto3 and version 1 of the AWS CLI presign with it. */
export function presignedV2(request: IncomingMessage, target: Target): Signature {
  const [accessKeyId, given, expires] = ['AWSAccessKeyId', 'Signature', 'Expires'].map((name) =>
    target.query.get(name),
  );
  if (accessKeyId === undefined || given === undefined || !/^\d{1,12}$/.test(expires ?? '')) {
    throw new S3Error('AccessDenied', 'A presigned URL needs AWSAccessKeyId, Signature and Expires. Copy all of it.');
  }
  const path = target.virtualHost ? `/${target.bucketName}${target.rawPath}` : target.rawPath;
  // botocore signs a bucket's path with a final slash that it does not send.
  const paths = target.key === '' ? [path, `${path}/`] : [path];
  return {
    accessKeyId,
    verify(secretAccessKey, nowMs) {
      const sign = (text: string): string => createHmac('sha1', secretAccessKey).update(text).digest('base64');
      if (!paths.some((each) => sameSignature(given, sign(stringToSign(request, target, each))))) {
        throw signatureMismatch();
      }
      checkExpiry(Number(expires) * 1000, nowMs);
    },
  };
}
