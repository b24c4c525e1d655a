import { posix } from 'node:path';
import { unescape } from 'node:querystring';
import { Incomplete, parsing } from '../lake/faults.ts';
import { type Folder, readAhead } from '../lake/folder.ts';
import type { LakeTable } from '../lake/table.ts';
import { jsonActions } from './actions.ts';
import { parquetActions } from './checkpoint.ts';
import { Replay } from './replay.ts';
import { latestSegment, LOG, logKey, type Segment } from './segment.ts';

const LAST_CHECKPOINT = `${LOG}_last_checkpoint`;

/** The latest version of a Delta table, from its latest checkpoint and the commits since. */
export async function readTable(folder: Folder): Promise<LakeTable> {
  const keys = folder.under(LOG).map(({ key }) => key);
  const segment = latestSegment(keys);
  await checkLastCheckpoint(folder, segment);

  const replay = new Replay(folder.address);
  const sidecars = [];
  for (const key of segment.checkpoint?.keys ?? []) sidecars.push(...(await applyCheckpoint(folder, key, replay)));
  for (const key of sidecars) await applyCheckpoint(folder, key, replay);
  const commits = readAhead(segment.commits, (key) => parsing(key, () => Array.fromAsync(jsonActions(folder, key))));
  for await (const actions of commits) {
    // The lines of a commit have no order, and a file that it both removes and adds stays.
    for (const action of actions) if (action.remove) replay.apply(action);
    for (const action of actions) if (!action.remove) replay.apply(action);
  }

  const oldest = logKey(segment.checkpoint?.version ?? 0, '');
  const recent = keys.filter((key) => key >= oldest && !key.includes('/', LOG.length));
  return {
    format: 'Delta',
    version: String(segment.version),
    ...(await parsing(LOG, () => replay.result())),
    logKeys: new Set([...recent, ...sidecars]),
  };
}

/** Returns the keys of the further files, or sidecars, that the checkpoint keeps its actions in. */
function applyCheckpoint(folder: Folder, key: string, replay: Replay): Promise<string[]> {
  return parsing(key, async () => {
    const sidecars = [];
    for await (const action of (key.endsWith('.json') ? jsonActions : parquetActions)(folder, key)) {
      if (action.sidecar) sidecars.push(`${LOG}_sidecars/${posix.basename(unescape(action.sidecar.path))}`);
      else if (!action.remove) replay.apply(action);
    }
    return sidecars;
  });
}

/** Other readers start from this hint, and fail if it is ahead of the log. They pass over one that does not parse. */
async function checkLastCheckpoint(folder: Folder, { version }: Segment): Promise<void> {
  if (!folder.has(LAST_CHECKPOINT)) return;
  const hinted = Number(/"version"\s*:\s*(\d+)/.exec(String(await folder.bytes(LAST_CHECKPOINT)))?.[1]);
  if (hinted > version) throw new Incomplete(logKey(hinted, 'json'));
}
