import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdir, readFile, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { API_ROOT, type DatasetDetail } from '../../src/ui/api.ts';
import { seededBytes } from '../support/bytes.ts';
import { eventually } from '../support/eventually.ts';
import { cacheCluster, type Larder, type Outcome, RunningCommand, startLarder } from '../support/larder.ts';

/** A shell function that stores standard input under a key, with nothing but the variables that the command is given. */
const PUT = `put() { curl -fsS --aws-sigv4 "aws:amz:$AWS_REGION:s3" --user "$AWS_ACCESS_KEY_ID:$AWS_SECRET_ACCESS_KEY" \\
  -H 'x-amz-content-sha256: UNSIGNED-PAYLOAD' -X PUT --data-binary @- "$AWS_ENDPOINT_URL/\${LARDER_OUTPUT#s3://}$1"; }`;

let larder: Larder;

beforeAll(async () => {
  larder = await startLarder({
    manifests: [cacheCluster('shared', { memory: '64Mi' })],
    files: { 'first.csv': 'n\n1\n2\n', 'second.csv': 'n\n3\n' },
  });
});

afterAll(() => larder.stop());

/** The state folder is in the environment, since a flag at the end would go to the command that `write` runs. */
function start(args: string[], env: NodeJS.ProcessEnv = {}): RunningCommand {
  return new RunningCommand(args, { cwd: larder.dir, env: { LARDER_STATE: larder.stateDir, ...env } });
}

function run(...args: string[]): Promise<Outcome> {
  return start(args).ended;
}

async function succeed(...args: string[]): Promise<Outcome> {
  const outcome = await run(...args);
  expect(outcome.code, outcome.stderr).toBe(0);
  return outcome;
}

function script(text: string): string[] {
  return ['--', 'sh', '-ec', `${PUT}\n${text}`];
}

/** With one commit, of first.csv. The write does not wait for `persist --wait`. */
async function written(name: string, ...flags: string[]): Promise<void> {
  await succeed('persist', name, '--written', ...(flags.length > 0 ? flags : ['--cluster', 'shared']));
  await succeed('write', name, '--from', 'first.csv');
}

async function expectNoOpenWrite(name: string): Promise<void> {
  const { uid } = (await larder.dataset(name)).metadata;
  await eventually(async () => {
    const reports = (await larder.reports('shared')).flatMap(({ datasets }) => datasets);
    expect(reports.find((report) => report.uid === uid)?.writes?.open ?? []).toEqual([]);
  });
}

async function onPage(name: string): Promise<DatasetDetail> {
  return (
    await fetch(new URL(`${API_ROOT}/datasets/default/${name}`, await larder.pageUrl()))
  ).json() as Promise<DatasetDetail>;
}

test('a dataset is declared, written, appended to, kept by clear-cache and discarded', async () => {
  const declared = await succeed(
    'persist',
    'life',
    '--written',
    '--delete-after',
    '7d',
    '--cluster',
    'shared',
    '--wait',
  );
  expect(declared.stdout).toContain('life takes writes.');
  expect((await larder.dataset('life')).spec).toMatchObject({ source: { written: {} }, deleteAfterLastRead: '7d' });
  expect((await run('get', 'life')).stdout).toMatch(/False +NotWritten/);
  expect((await run('describe', 'life')).stdout).toContain('Write it: larder write life --from PATH');
  expect(await run('is-cached', 'life')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Nothing is committed') as string,
  });
  expect(await onPage('life')).toMatchObject({
    written: { disposable: false },
    health: { state: 'working', reason: 'NotWritten' },
  });

  await succeed('write', 'life', '--from', 'first.csv');
  const { stdout, stderr } = await succeed(
    'write',
    'life',
    '--append',
    ...script('echo hello; put b.csv < second.csv'),
  );
  expect(stdout).toBe('hello\n');
  expect(stderr).toContain((await larder.dataset('life')).status?.commit?.snapshot.slice(0, 12));
  expect((await succeed('count', 'life')).stdout).toBe('files: 2\nbytes: 10 (10B)\nrows: 3\n');
  expect((await succeed('show', 'life')).stdout).toMatch(/^n\n\w+\n3\n1\n2\n$/);
  expect((await succeed('refresh', 'life')).stdout).toContain('has no source to list');
  await succeed('is-cached', 'life');
  expect(await onPage('life')).toMatchObject({
    health: { state: 'healthy' },
    advice: { kind: 'EasilyLost' },
    lineage: { nodes: [{ label: 'life' }, { label: 'Written by a client' }] },
  });

  expect((await succeed('clear-cache')).stderr).toMatch(/life is kept: .* larder clear-cache life --discard/);
  expect(await run('clear-cache', 'life')).toMatchObject({ code: 1, stdout: '' });
  expect((await run('clear-cache', '--discard')).code).toBe(2);
  expect(await larder.keys('life')).toEqual(['b.csv', 'first.csv']);
  expect((await succeed('clear-cache', 'life', '--discard')).stdout).toBe('life discarded\n');
  expect((await larder.dataset('life')).status?.commit).toBeUndefined();

  await succeed('write', 'life', '--append', '--from', 'second.csv');
  expect(await larder.keys('life')).toEqual(['second.csv']);
});

describe('a command', () => {
  beforeAll(() => written('job'));

  test("gets the write's settings in private, and no stale credentials unless it keeps its own", async () => {
    const stale = { AWS_SESSION_TOKEN: 'stale', AWS_PROFILE: 'work', AWS_ACCESS_KEY_ID: 'OWN' };
    const report = `const { env } = process, fs = require('fs'), folder = env.LARDER_SETTINGS;
      const files = Object.fromEntries(fs.readdirSync(folder).map((name) => [name, fs.readFileSync(folder + '/' + name, 'utf8')]));
      console.log(JSON.stringify({ env, files, mode: fs.statSync(folder).mode & 0o777 }))`;
    type Seen = Record<'env' | 'files', Partial<Record<string, string>>> & { mode: number };
    const seenWith = async (...flags: string[]): Promise<Seen> =>
      JSON.parse(
        (await start(['write', 'job', ...flags, '--', process.execPath, '-e', report], stale).ended).stdout,
      ) as Seen;

    const { env, files, mode } = await seenWith();
    const { host: bucket } = new URL(env.LARDER_OUTPUT ?? '');
    const { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_ENDPOINT_URL, AWS_REGION } = env;
    expect(env.LARDER_OUTPUT_S3A).toBe(`s3a://${bucket}/data/`);
    expect([env.AWS_SESSION_TOKEN, env.AWS_PROFILE, mode]).toEqual([undefined, undefined, 0o700]);
    expect(JSON.parse(files['settings.json'] ?? '')).toEqual({
      [bucket]: { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_ENDPOINT_URL, AWS_REGION },
    });
    expect(files['spark.properties']).toContain(`.bucket.${bucket}.secret.key=${AWS_SECRET_ACCESS_KEY ?? ''}\n`);
    expect(files['duckdb.sql']).toContain(`SCOPE 's3://${bucket}/'`);
    expect(existsSync(env.LARDER_SETTINGS ?? '.')).toBe(false);
    expect((await seenWith('--keep-aws-env')).env).toMatchObject(stale);
  });

  test.each([
    ['fails', script('put b.csv < second.csv; exit 7'), 7, 'sh exited with 7.'],
    ['is killed', script('put b.csv < second.csv; kill -9 $$'), 137, 'sh was ended by SIGKILL.'],
    ['does not exist', ['--', 'no-such-program'], 127, '"no-such-program" was not found'],
    ['writes only a folder marker', script('put empty/ < /dev/null'), 1, 'wrote no file under $LARDER_OUTPUT'],
    ['appends nothing', ['--append', '--', 'true'], 1, 'wrote no file under $LARDER_OUTPUT'],
  ])('that %s commits nothing, and the exit status says so', async (_, args, code, cause) => {
    const before = (await larder.dataset('job')).status?.commit;
    const outcome = await run('write', 'job', ...args);
    expect(outcome.stderr).toContain(cause);
    expect(outcome.stderr).toContain('Nothing was committed');
    expect(outcome.code).toBe(code);
    await expectNoOpenWrite('job');
    expect((await larder.dataset('job')).status?.commit).toEqual(before);
  });

  test('gets the signal that stops the write, and is not committed even if it then exits with 0', async () => {
    const body = 'trap "echo caught; exit 0" TERM; put b.csv < second.csv; echo waiting; while :; do sleep 0.1; done';
    const command = start(['write', 'job', ...script(body)]);
    await command.waitForOutput(/waiting/);
    expect(await command.stop('SIGTERM')).toMatchObject({ code: 143, stdout: 'waiting\ncaught\n' });
    await expectNoOpenWrite('job');
    expect(await larder.keys('job')).toEqual(['first.csv']);
  });

  test('that appends is refused when another commit comes first', async () => {
    await written('race');
    const body = 'put late.csv < second.csv; echo waiting; until [ -e raced ]; do sleep 0.1; done';
    const slow = start(['write', 'race', '--append', ...script(body)]);
    await slow.waitForOutput(/waiting/);
    await succeed('write', 'race', '--append', '--from', 'second.csv');
    await larder.writeFile('raced', '');
    expect(await slow.ended).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('Nothing was committed') as string,
    });
    expect(await larder.keys('race')).toEqual(['first.csv', 'second.csv']);
  });
});

describe('--from', () => {
  beforeAll(() => written('files'));

  test('sends a folder byte for byte: a file of several parts, an empty one, a link and awkward names', async () => {
    const files = {
      'large.bin': seededBytes('large', 33 * 2 ** 20),
      'a b/é+%20&#?.txt': Buffer.from('x'),
      empty: Buffer.alloc(0),
    };
    for (const [key, bytes] of Object.entries(files)) await larder.writeFile(`folder/${key}`, bytes);
    await symlink('../second.csv', join(larder.dir, 'folder/link.csv'));
    await succeed('write', 'files', '--from', 'folder');
    const expected = { ...files, 'link.csv': await readFile(join(larder.dir, 'second.csv')) };
    expect(await larder.keys('files')).toEqual(Object.keys(expected).sort());
    for (const [key, bytes] of Object.entries(expected))
      expect(bytes.equals(await larder.read('files', key)), key).toBe(true);
  });

  test('commits nothing if a file changes while it is sent', async () => {
    const path = await larder.writeFile('moving/log.txt', 'line\n');
    const before = (await larder.dataset('files')).status?.commit;
    const appender = spawn('sh', ['-c', 'while :; do echo line >> "$0"; sleep 0.01; done', path]);
    const outcome = await run('write', 'files', '--from', 'moving').finally(() => appender.kill());
    expect(outcome).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('moving/log.txt changed while') as string,
    });
    expect((await larder.dataset('files')).status?.commit).toEqual(before);
  });

  test.each([
    [['files', '--from', 'absent'], 2, 'absent does not exist'],
    [['files', '--from', 'hollow'], 2, 'hollow is neither a regular file nor a folder that has one'],
    [['files', '--from', ''], 2, '--from is empty'],
    [['files'], 2, 'Give one of these'],
    [['files', '--from', 'first.csv', '--', 'true'], 2, 'Give one of these'],
    [['undeclared', '--from', 'first.csv'], 1, 'larder persist undeclared --written'],
  ])('write %j names the cause', async (args, code, cause) => {
    await mkdir(join(larder.dir, 'hollow'), { recursive: true });
    expect(await run('write', ...args)).toMatchObject({ code, stderr: expect.stringContaining(cause) as string });
  });
});

test('a dataset that has lost data says so everywhere, and the next write mends it', async () => {
  await written('frail', '--level', 'MEMORY_ONLY', '--memory', '16Mi');
  process.kill((await larder.executor('frail', 0)).redisPid, 'SIGKILL');
  await larder.waitFor('frail', 'Stalled', { reason: 'DataLost' });
  expect((await run('get', 'frail')).stdout).toContain('DataLost');
  expect((await run('describe', 'frail')).stdout).toMatch(
    /^frail has lost data\..*larder clear-cache frail --discard/s,
  );
  expect(await run('is-cached', 'frail')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('has lost data') as string,
  });
  expect(await onPage('frail')).toMatchObject({ health: { state: 'stalled', reason: 'DataLost' }, advice: null });

  await succeed('write', 'frail', '--from', 'second.csv');
  expect((await succeed('count', 'frail')).stdout).toContain('rows: 1');
});
