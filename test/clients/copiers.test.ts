import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { shellWord } from '../../src/control/client-settings.ts';
import { MANY_KEYS, ODD_KEYS, startLake } from './lake.ts';
import { recipeFor } from './recipes.ts';
import { digestsOf, digestsUnder } from './workspace.ts';

type Files = Iterable<readonly [key: string, bytes: Buffer]>;

const { hive, larder, run } = await startLake();

/** The engines' tests check the rows in these files. */
async function served(name: string): Promise<Files> {
  return Promise.all((await larder.keys(name)).map(async (key) => [key, await larder.read(name, key)] as const));
}

async function shell(name: string, ...commands: string[]): Promise<string> {
  return (await run({ job: '', commands: [`eval "$(larder env ${name})"`, ...commands].join('\n') })).stdout;
}

describe.each([
  ['boto3', ['copy']],
  ['AWS CLI', ['copy', 'mirror']],
  ['rclone', ['copy']],
])('%s', (client, folders) => {
  it.each<[string, string, () => Files | Promise<Files>]>([
    ['a Hive-partitioned dataset with awkward keys', 'events', () => hive.files],
    ['keys that look like queries and globs', 'odd', () => ODD_KEYS.map((key) => [key, Buffer.from(key)])],
    ['a transformed dataset', 'recent.rows', () => served('recent.rows')],
  ])('copies %s', async (_what, name, files) => {
    const { dir } = await run(recipeFor(client, name));
    const expected = digestsOf(await files());
    expect(expected).not.toEqual({});
    for (const folder of folders) expect(await digestsUnder(join(dir, folder))).toEqual(expected);
  });
});

it.each([
  ['the AWS CLI', 'aws s3 ls s3://many/'],
  ['rclone', 'rclone lsf --s3-provider Other --s3-env-auth --s3-endpoint "$AWS_ENDPOINT_URL" :s3:many'],
])('%s lists more than one page of files', async (_client, command) => {
  expect((await shell('many', command)).match(/é .*/g)?.sort()).toEqual(MANY_KEYS);
});

describe('the AWS CLI', () => {
  it("lists the key's bucket, and the folders in it", async () => {
    const listed = await shell('events', 'aws s3 ls', 'aws s3 ls s3://events/year=2026/');
    expect(listed.replace(/^[\d :-]+/gm, '')).toBe('events\nPRE city=x+y/\nPRE city=東京/\n');
  });

  it('finds nothing to copy in a second sync', async () => {
    const sync = 'aws s3 sync s3://events/ mirror';
    expect(await shell('events', `${sync} --quiet`, sync)).toBe('');
  });

  it('presigns URLs that need no key, with either version of signature', async () => {
    const key = 'year=2025/city=a%2Fb 100%25/50%.parquet';
    const presign = `aws s3 presign ${shellWord(`s3://events/${key}`)}`;
    const version4 = ['export AWS_CONFIG_FILE=./config', 'aws configure set default.s3.signature_version s3v4'];
    const urls = (await shell('events', presign, ...version4, presign)).trim().split('\n');
    expect(urls).toEqual([expect.stringContaining('AWSAccessKeyId='), expect.stringContaining('X-Amz-Signature=')]);
    for (const url of urls) {
      expect(Buffer.from(await (await fetch(url)).arrayBuffer())).toEqual(hive.files.get(key));
      expect((await fetch(url.replace('2025/', '2026/'))).status).toBe(403);
    }
  });

  it('is told that it cannot write', async () => {
    await expect(shell('events', 'aws s3 cp job.py s3://events/')).rejects.toThrow(/MethodNotAllowed.*read-only/);
  });
});
