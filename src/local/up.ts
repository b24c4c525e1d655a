import { join } from 'node:path';
import type { Logger } from 'pino';
import type { RuntimeView } from '../control/runtime.ts';
import { messageOf, Problem } from '../domain/problem.ts';
import { removeAddress, writeAddress } from './control/address.ts';
import { callsOn } from './control/calls.ts';
import { serveCalls } from './control/server.ts';
import { STOP_GRACE_MS } from './executor-set.ts';
import type { Machine } from './local-executor.ts';
import { LocalRuntime } from './local-runtime.ts';
import { ManifestFiles } from './manifests/files.ts';
import { edits } from './manifests/follow.ts';
import type { Reading } from './manifests/parse.ts';
import { requireFreePorts } from './ports.ts';
import { Reaper } from './processes/reaper.ts';
import { findRedisServer } from './processes/redis-server.ts';
import { makeSocketFolder } from './processes/socket-folder.ts';
import { ResourceStore } from './resource-store.ts';
import { StateFolder } from './state/folder.ts';

const MAX_ERRORS_SHOWN = 10;

export interface UpOptions {
  manifests: readonly string[];
  stateDir: string;
  /** Without one: the port last used with this state folder, or the executors' usual one. */
  firstPort?: number | undefined;
  larder: Machine['larder'];
  log: Logger;
}

export interface Up {
  view: RuntimeView;
  firstPort: number;
  /** Lets executors finish their responses and spill, then ends every process. */
  stop(): Promise<void>;
  /** Cuts a `stop` short. */
  kill(): Promise<void>;
}

/** Runs manifests as processes on this machine. If it cannot start, it leaves nothing running. */
export async function startUp({ manifests, stateDir, firstPort, larder, log }: UpOptions): Promise<Up> {
  const files = new ManifestFiles(manifests);
  const reading = await files.read();
  if (reading.errors.length > 0) throw Problem.stalled('InvalidManifest', summary(reading.errors));
  for (const notice of reading.notices) log.info(notice);
  if (manifests.length > 0 && reading.declarations.length === 0) {
    log.warn(`${manifests.join(', ')}: no PersistedDataset or CacheCluster is declared yet.`);
  }

  await using undo = new AsyncDisposableStack();
  const folder = undo.adopt(await StateFolder.claim(stateDir), ({ release }) => release());
  const state = folder.load();
  state.firstPort = firstPort ?? state.firstPort;
  await requireFreePorts(state);
  const redisServer = await findRedisServer((message) => log.info(message));

  const socketDir = makeSocketFolder();
  const reaper = undo.adopt(new Reaper(socketDir), (running) => running.close());
  const runtime = new LocalRuntime(new ResourceStore(state), folder, { larder, redisServer, socketDir, reaper, log });
  undo.defer(() => runtime.stop(STOP_GRACE_MS));
  await runtime.change((store) => {
    for (const { namespace, name } of store.spareWritten(reading.declarations)) {
      const remedy = `Delete it with: larder unpersist ${name} -n ${namespace}`;
      log.warn(`No manifest declares "${name}" any more, but it is kept, since its data was written. ${remedy}`);
    }
    store.declare(reading.declarations);
  });
  await folder.sweep(state);

  const socket = join(socketDir, 'control.sock');
  undo.defer(await serveCalls(callsOn(runtime), socket));
  writeAddress(folder.path, socket);
  undo.defer(() => removeAddress(folder.path));

  const stopping = undo.adopt(new AbortController(), (controller) => controller.abort());
  void applyEdits(edits(files, reading, stopping.signal), reading, runtime, log);

  const running = undo.move();
  return { view: runtime, firstPort: state.firstPort, stop: () => running.disposeAsync(), kill: () => runtime.stop(0) };
}

async function applyEdits(
  readings: AsyncIterable<Reading>,
  first: Reading,
  runtime: LocalRuntime,
  log: Logger,
): Promise<void> {
  let told = first.notices;
  for await (const { declarations, notices, errors } of readings) {
    if (errors.length > 0) {
      log.error(`The edit is not applied, and the last good manifests stay in force. ${summary(errors)}`);
      continue;
    }
    for (const notice of notices) if (!told.includes(notice)) log.info(notice);
    told = notices;
    await runtime
      .change((store) => store.declare(declarations))
      .then(
        () => log.info('Applied the edited manifests.'),
        (error: unknown) => log.error(`The edit is held up: ${messageOf(error)}`),
      );
  }
}

function summary(errors: string[]): string {
  const more = errors.length > MAX_ERRORS_SHOWN ? [`and ${errors.length - MAX_ERRORS_SHOWN} more`] : [];
  return [...errors.slice(0, MAX_ERRORS_SHOWN), ...more].join('; ');
}
