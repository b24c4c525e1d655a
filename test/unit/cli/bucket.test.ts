import { expect, onTestFinished, test } from 'vitest';
import { Bucket } from '../../../src/cli/reading/bucket.ts';
import { SnapshotOutdated } from '../../../src/domain/problem.ts';
import { startOrigin } from '../../support/origin.ts';

test('a listed file that a refresh has replaced or removed makes the reader start again', async () => {
  const origin = await startOrigin();
  const bucket = new Bucket({ ...origin.s3(), key: { accessKeyId: 'id', secretAccessKey: 'secret' } });
  onTestFinished(async () => {
    bucket.close();
    await origin.close();
  });
  for (const key of ['removed', 'replaced']) origin.put(key, 'old');
  const files = await bucket.list();
  origin.delete('removed');
  origin.put('replaced', 'new');

  const reads = files.map((file) => Array.fromAsync(bucket.read(file, { start: 0, end: 3 })).catch((e: unknown) => e));
  expect(await Promise.all(reads)).toEqual([expect.any(SnapshotOutdated), expect.any(SnapshotOutdated)]);
});
