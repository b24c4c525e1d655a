import { createHmac } from 'node:crypto';
import { GetObjectCommand, HeadBucketCommand, ListBucketsCommand, ListObjectsV2Command } from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { describe, expect, it } from 'vitest';
import { newReaderKey } from '../../../src/domain/reader-key.ts';
import { readText, s3Error, startGateway } from './test-gateway.ts';

const AWKWARD_KEYS = [
  ...['a b', 'a+b', '100%', '%2F', 'größe/数据😀', 'a//b', '/rooted', 'a/../b', './a', 'folder/'],
  ...['year=2025/q?#&.csv', `!'()*~;:@$,[]`, '<b>"\\', 'line\r\nbreak\t', ' padded '],
];
const MINUTE_MS = 60_000;

const { buckets, client, send, port } = await startGateway();
const events = buckets.add('events', [['a', 'A'], ['b', 'B'], ...AWKWARD_KEYS.map((key) => [key, key] as const)]);
const orders = buckets.add('orders', [['a', 'order']]);
const open = buckets.addAnonymous('open', [['a', 'for all']]);
const reader = client(events.key);

function presign(Key: string, options: { expiresIn?: number; signingDate?: Date } = {}): Promise<string> {
  return getSignedUrl(reader, new GetObjectCommand({ Bucket: 'events', Key }), options);
}

describe('a signature in a header', () => {
  it.each(AWKWARD_KEYS)('opens the key %j', async (key) => {
    expect(await readText(reader, 'events', key)).toBe(key);
  });

  it('covers awkward query values', async () => {
    const listed = await reader.send(new ListObjectsV2Command({ Bucket: 'events', Prefix: 'a+', StartAfter: "a *'" }));
    expect(listed.Contents?.map(({ Key }) => Key)).toEqual(['a+b']);
  });

  it('may name any region, and carry a session token', async () => {
    const elsewhere = client({ ...events.key, sessionToken: 'left over' }, { region: 'eu-north-1' });
    expect(await readText(elsewhere, 'events', 'a')).toBe('A');
  });

  it('may cover headers with dates and runs of spaces', async () => {
    const conditions = { IfUnmodifiedSince: new Date(), IfNoneMatch: '"x",   "y"' };
    const { Body } = await reader.send(new GetObjectCommand({ Bucket: 'events', Key: 'a', ...conditions }));
    expect(await Body?.transformToString()).toBe('A');
  });

  it('is refused with the wrong secret, and the refusal is counted', async () => {
    const forger = client({ ...orders.key, secretAccessKey: 'guess' });
    await expect(readText(forger, 'orders', 'a')).rejects.toMatchObject(s3Error(403, 'SignatureDoesNotMatch'));
    expect(orders.errors).toContain('SignatureDoesNotMatch');
    expect(await readText(client(orders.key), 'orders', 'a')).toBe('order');
  });

  it('is refused once the secret has changed, though its signing key was cached', async () => {
    const bucket = buckets.add('rotated', [['a', 'A']]);
    const before = client(bucket.key);
    await readText(before, 'rotated', 'a');
    bucket.key = { ...bucket.key, secretAccessKey: 'new' };
    await expect(readText(before, 'rotated', 'a')).rejects.toMatchObject(s3Error(403, 'SignatureDoesNotMatch'));
    expect(await readText(client(bucket.key), 'rotated', 'a')).toBe('A');
  });

  it('is refused when a signed header is changed on the way', async () => {
    const tampering = client(events.key);
    tampering.middlewareStack.add(
      (next) => (args) => {
        (args.request as { headers: Record<string, string> }).headers.range = 'bytes=1-1';
        return next(args);
      },
      { step: 'deserialize' },
    );
    const command = new GetObjectCommand({ Bucket: 'events', Key: 'a b', Range: 'bytes=0-0' });
    await expect(tampering.send(command)).rejects.toMatchObject(s3Error(403, 'SignatureDoesNotMatch'));
  });

  it('allows a clock that is 10 minutes out, but not 20', async () => {
    const readAt = (minutes: number): Promise<unknown> =>
      readText(client(events.key, { systemClockOffset: minutes * MINUTE_MS }), 'events', 'a');
    expect([await readAt(10), await readAt(-10)]).toEqual(['A', 'A']);
    await expect(readAt(20)).rejects.toMatchObject(s3Error(403, 'RequestTimeTooSkewed'));
    await expect(readAt(-20)).rejects.toMatchObject(s3Error(403, 'RequestTimeTooSkewed'));
  });

  it.each([
    ['AWS KEY:c2lnbmF0dXJl', 'InvalidRequest'],
    ['AWS4-HMAC-SHA256 Credential=KEY', 'AuthorizationHeaderMalformed'],
    ['AWS4-HMAC-SHA256 Credential=KEY/today, SignedHeaders=host, Signature=0', 'AuthorizationHeaderMalformed'],
    [
      'AWS4-HMAC-SHA256 Credential=K/20260101/r/s3/aws4_request,SignedHeaders=a,Signature=0',
      'AuthorizationHeaderMalformed',
    ],
  ])('is refused as %j', async (authorization, code) => {
    const headers = { authorization, 'x-amz-date': '20260101T000000Z' };
    expect(await send('/events/a', { headers })).toMatchObject({ status: 400, code });
  });
});

describe('a presigned URL', () => {
  it.each(AWKWARD_KEYS)('opens the key %j', async (key) => {
    expect(String((await send(await presign(key))).body)).toBe(key);
  });

  it('survives a client that escapes its path differently', async () => {
    const url = await presign('year=2025/q?#&.csv');
    expect((await send(url.replace('year%3D', 'year='))).status).toBe(200);
  });

  it('works until it expires', async () => {
    const signingDate = new Date(Date.now() - 60 * MINUTE_MS);
    expect((await send(await presign('a', { signingDate, expiresIn: 7200 }))).status).toBe(200);
    const expired = await send(await presign('a', { signingDate, expiresIn: 3000 }));
    expect(expired).toMatchObject({ status: 403, code: 'AccessDenied' });
    expect(String(expired.body)).toContain('expired');
  });

  it('does not work before it was signed', async () => {
    const url = await presign('a', { signingDate: new Date(Date.now() + 60 * MINUTE_MS) });
    expect(await send(url)).toMatchObject({ status: 403, code: 'AccessDenied' });
  });

  it.each<[string, RegExp, string]>([
    ['key', /\/a\?/, '/b?'],
    ['expiry', /Expires=900/, 'Expires=9000'],
    ['signature', /Signature=\w{8}/, 'Signature=00000000'],
    ['length of the signature', /Signature=\w/, 'Signature='],
    ['region', /us-east-1/, 'us-east-2'],
    ['host', /127\.0\.0\.1/, 'localhost'],
    ['query', /$/, '&response-content-type=text/html'],
  ])('gets 403 when its %s is altered', async (_part, pattern, replacement) => {
    const altered = (await presign('a')).replace(pattern, replacement);
    expect(await send(altered)).toMatchObject({ status: 403, code: 'SignatureDoesNotMatch' });
  });

  it('says so when it was cut short, or lasts more than a week', async () => {
    const url = await presign('a');
    const refusal = { status: 400, code: 'AuthorizationQueryParametersError' };
    expect(await send(url.slice(0, url.indexOf('&')))).toMatchObject(refusal);
    expect(await send(url.replace('Expires=900', 'Expires=604801'))).toMatchObject(refusal);
  });

  it('may have a version 2 signature, which also expires and cannot be altered', async () => {
    const urlUntil = (expiresAtMs: number): string => {
      const Expires = String(Math.floor(expiresAtMs / 1000));
      const hmac = createHmac('sha1', events.key.secretAccessKey).update(`GET\n\n\n${Expires}\n/events/a%20b`);
      const query = { AWSAccessKeyId: events.key.accessKeyId, Signature: hmac.digest('base64'), Expires };
      return `/events/a%20b?${new URLSearchParams(query).toString()}`;
    };
    const url = urlUntil(Date.now() + 60 * MINUTE_MS);
    expect(String((await send(url)).body)).toBe('a b');
    expect(await send(url.replace('a%20b', 'a'))).toMatchObject({ status: 403, code: 'SignatureDoesNotMatch' });
    expect(await send(`${url}&response-expires=0`)).toMatchObject({ status: 403, code: 'SignatureDoesNotMatch' });
    expect(await send(urlUntil(Date.now() - MINUTE_MS))).toMatchObject({ status: 403, code: 'AccessDenied' });
  });
});

describe('a dataset', () => {
  it('is closed to unsigned requests, unknown keys and the keys of other datasets', async () => {
    for (const path of ['/orders/a', '/orders/missing', '/orders', '/orders?location']) {
      expect(await send(path)).toMatchObject({ status: 403, code: 'AccessDenied' });
    }
    const stranger = client(newReaderKey());
    await expect(readText(stranger, 'orders', 'a')).rejects.toMatchObject(s3Error(403, 'InvalidAccessKeyId'));
    await expect(readText(reader, 'orders', 'a')).rejects.toMatchObject(s3Error(403, 'AccessDenied'));
    const probe = reader.send(new HeadBucketCommand({ Bucket: 'orders' }));
    await expect(probe).rejects.toMatchObject({ $metadata: { httpStatusCode: 403 } });
  });

  it('cannot be reached through a path that climbs out of another', async () => {
    expect(await send('/open/../orders/a')).toMatchObject({ status: 404, code: 'NoSuchKey' });
  });

  it('is open to all when anonymous, whatever credentials they happen to have', async () => {
    expect(String((await send('/open/a')).body)).toBe('for all');
    for (const key of [open.key, events.key, newReaderKey()]) {
      expect(await readText(client(key), 'open', 'a')).toBe('for all');
    }
  });

  it('is listed only to those who may read it', async () => {
    const { Buckets } = await reader.send(new ListBucketsCommand());
    expect(Buckets?.map(({ Name }) => Name)).toEqual(['events', 'open']);
    expect(String((await send('/')).body).match(/(?<=<Name>)\w+/g)).toEqual(['open']);
    const stranger = client(newReaderKey()).send(new ListBucketsCommand());
    await expect(stranger).rejects.toMatchObject(s3Error(403, 'InvalidAccessKeyId'));
  });

  it('is listed a page at a time', async () => {
    const first = await reader.send(new ListBucketsCommand({ MaxBuckets: 1 }));
    const second = await reader.send(
      new ListBucketsCommand({ MaxBuckets: 1, ContinuationToken: first.ContinuationToken }),
    );
    expect([first.Buckets, second.Buckets]).toMatchObject([[{ Name: 'events' }], [{ Name: 'open' }]]);
    expect(second.ContinuationToken).toBeUndefined();
  });
});

describe('a virtual host', () => {
  it.each(['localhost', 'shared-larder.default.svc', 'cache.example'])('names the bucket under %s', async (domain) => {
    const hosted = client(events.key, { endpoint: `http://${domain}:${port}` });
    const url = await getSignedUrl(hosted, new GetObjectCommand({ Bucket: 'events', Key: 'a b' }));
    expect(url).toContain(`//events.${domain}:`);
    expect(String((await send(url)).body)).toBe('a b');
    expect(await readText(hosted, 'events', 'a+b')).toBe('a+b');
    expect(await hosted.send(new ListObjectsV2Command({ Bucket: 'events' }))).toMatchObject({ Name: 'events' });
    const missing = hosted.send(new ListObjectsV2Command({ Bucket: 'absent' }));
    await expect(missing).rejects.toMatchObject(s3Error(404, 'NoSuchBucket'));
  });

  it('may have dots in its bucket, and keys that start with the name of a bucket', async () => {
    const dotted = buckets.add('sales.eu', [['open/a', 'sale']]);
    dotted.anonymous = true;
    const answer = await send(`http://sales.eu.shared-larder.default.svc:${port}/open/a`);
    dotted.anonymous = false;
    expect(String(answer.body)).toBe('sale');
  });

  it('is not assumed of an endpoint that is merely named after its dataset', async () => {
    const pathStyle = client(events.key, { endpoint: `http://events.example:${port}`, forcePathStyle: true });
    expect(await readText(pathStyle, 'events', 'a')).toBe('A');
  });
});
