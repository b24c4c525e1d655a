import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { BRIEF_RETRIES, originForTest, problemOf, sourceForTest } from '../../support/source-checks.ts';

const accessKey = { accessKeyId: 'LAKE', secretAccessKey: 'very-secret', sessionToken: 'token-secret' };

function stubEnvironment(values: Record<string, string>): void {
  for (const [name, value] of Object.entries(values)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}

describe('listing S3', () => {
  it('follows every page, and reads no object', async () => {
    const origin = await originForTest({ pageSize: 7 });
    const keys = Array.from({ length: 50 }, (_, index) => `part-${String(index).padStart(2, '0')}`);
    for (const key of keys) origin.put(`events/${key}`, key);
    expect(await sourceForTest(origin.place('events/')).keys()).toEqual(keys);
    expect(origin.traffic()).toEqual({ requests: 8, bytes: 0 });
  });

  it('lists and reads any key, with signed requests', async () => {
    const origin = await originForTest({ accessKey, pageSize: 3 });
    const keys = [
      'a b',
      'a+b',
      '100%',
      '%2F',
      'ü/日本/😀',
      'bell\u0007',
      'two\nlines',
      'a/../b',
      '../up',
      'a//b',
      '/lead',
    ];
    keys.push('./dot', 'a?b#c&d=e', "it's (1)*!", '<x>"', ' padded ', 'back\\slash', '007', 'x'.repeat(1000));
    for (const key of keys) origin.put(`odd +%/${key}`, `body of ${key}`);
    const source = sourceForTest(origin.place('odd +%'));
    const files = await source.list();
    expect(files.map(({ key }) => key)).toEqual(keys.toSorted());
    for (const file of files) expect(String(await source.read(file))).toBe(`body of ${file.key}`);
  });

  it.each(['events', 'events/'])('takes the prefix %s as a folder, without markers or neighbours', async (prefix) => {
    const origin = await originForTest();
    for (const key of ['events', 'events/', 'events/day/', 'events/day_$folder$', 'events2/x', 'events.csv']) {
      origin.put(key, '');
    }
    origin.put('events/day/a', 'a');
    origin.put('events/events', 'named as its folder');
    const source = sourceForTest(origin.place(prefix));
    const bodies = await Promise.all((await source.list()).map(async (file) => String(await source.read(file))));
    expect(bodies).toEqual(['a', 'named as its folder']);
  });

  it('serves the one object that a prefix names, under its last segment', async () => {
    const origin = await originForTest();
    origin.put('raw/a.csv', 'wanted');
    origin.put('raw/a.csv.bak', 'not wanted');
    const source = sourceForTest(origin.place('raw/a.csv'));
    const file = await source.only();
    expect([file.key, String(await source.read(file))]).toEqual(['a.csv', 'wanted']);
    expect((await problemOf(sourceForTest(origin.place('raw/a')).list())).reason).toBe('NoFiles');
  });

  it('serves one object of a bucket that may not be listed', async () => {
    const origin = await originForTest();
    origin.put('a.csv', 'public');
    origin.inject({ kind: 'respond', status: 403, key: '' });
    const source = sourceForTest(origin.place('a.csv'));
    expect(String(await source.read(await source.only()))).toBe('public');
    expect((await problemOf(sourceForTest(origin.place('folder')).list())).reason).toBe('AccessDenied');
  });

  it('finds an empty folder empty when a HEAD of its name is denied', async () => {
    const origin = await originForTest();
    origin.inject({ kind: 'respond', status: 403, method: 'HEAD' });
    expect((await problemOf(sourceForTest(origin.place('folder')).list())).reason).toBe('NoFiles');
  });

  it('lists only the folder that include starts with', async () => {
    const origin = await originForTest({ pageSize: 2 });
    for (let day = 0; day < 20; day++) origin.put(`t/year=2024/${day}.csv`, 'old');
    origin.put('t/year=2025/1.csv', 'new');
    expect(await sourceForTest(origin.place('t/'), { include: 'year=2025/**' }).keys()).toEqual(['year=2025/1.csv']);
    expect(origin.traffic().requests).toBe(1);
  });

  it('finds a bucket in another region than was given, and remembers it', async () => {
    const origin = await originForTest({ accessKey, region: 'eu-west-1' });
    origin.put('a', 'a');
    const source = sourceForTest({ ...origin.place(), region: 'us-east-1' });
    expect(await source.keys()).toEqual(['a']);
    await source.list();
    expect(origin.traffic().requests).toBe(3);
  });

  it('uses the credentials of its environment only when asked', async () => {
    const origin = await originForTest({ accessKey });
    origin.put('a', 'a');
    stubEnvironment({
      AWS_PROFILE: '',
      AWS_ACCESS_KEY_ID: accessKey.accessKeyId,
      AWS_SECRET_ACCESS_KEY: accessKey.secretAccessKey,
      AWS_SESSION_TOKEN: accessKey.sessionToken,
    });
    expect(await sourceForTest({ ...origin.place(), credentials: 'ambient' }).keys()).toEqual(['a']);
    const problem = await problemOf(sourceForTest({ ...origin.place(), credentials: 'anonymous' }).list());
    expect(problem).toMatchObject({ reason: 'AccessDenied', stalled: true });
    expect(problem.message).toContain('anonymous: give credentials in source.s3.secretRef');
  });

  it.each([
    ['InvalidAccessKeyId', { accessKeyId: 'OTHER' }],
    ['SignatureDoesNotMatch', { secretAccessKey: 'other-secret' }],
    ['InvalidToken', { sessionToken: 'other-secret' }],
  ])('stalls at once on %s, and repeats no secret', async (code, wrong) => {
    const origin = await originForTest({ accessKey });
    const problem = await problemOf(
      sourceForTest({ ...origin.place(), credentials: { ...accessKey, ...wrong } }).list(),
    );
    expect(problem).toMatchObject({ reason: 'AccessDenied', stalled: true });
    expect(problem.message).toContain(code);
    expect(problem.message).not.toContain('-secret');
    expect(origin.traffic().requests).toBe(1);
  });

  it('names a bucket that does not exist', async () => {
    const origin = await originForTest();
    const problem = await problemOf(sourceForTest({ ...origin.place(), bucket: 'pond' }).list());
    expect(problem).toMatchObject({ reason: 'BucketNotFound', stalled: true });
    expect(problem.message).toContain('"pond"');
  });

  it.each([
    ['a web page', '<html><body>Sign in</body></html>'],
    ['a first page with no way to the next', '<ListBucketResult><IsTruncated>true</IsTruncated></ListBucketResult>'],
  ])('does not take %s for a listing', async (_, body) => {
    const origin = await originForTest();
    origin.inject({ kind: 'respond', status: 200, body });
    expect(await problemOf(sourceForTest(origin.place()).list())).toMatchObject({ reason: 'RequestRefused' });
  });

  it.each([
    [{ kind: 'down' }, 'the connection was reset'],
    [{ kind: 'throttle' }, '503 SlowDown'],
    [{ kind: 'respond', status: 502, body: '<h1>Bad Gateway' }, 'HTTP 502'],
  ] as const)('outlasts %j for a while, then says why it gave up', async (fault, cause) => {
    const origin = await originForTest();
    origin.put('a', 'a');
    origin.inject({ ...fault, times: 2 });
    expect(await sourceForTest(origin.place()).keys()).toEqual(['a']);
    origin.inject(fault);
    const problem = await problemOf(sourceForTest(origin.place(), { timeouts: BRIEF_RETRIES }).list());
    expect(problem).toMatchObject({ reason: 'SourceUnavailable', stalled: false });
    expect(problem.message).toContain(cause);
  });
});
