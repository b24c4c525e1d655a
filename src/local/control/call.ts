import { once } from 'node:events';
import { statSync } from 'node:fs';
import { type IncomingMessage, request } from 'node:http';
import { resolve } from 'node:path';
import { json } from 'node:stream/consumers';
import { shellWord } from '../../control/client-settings.ts';
import { Problem } from '../../domain/problem.ts';
import { CONTROL_FORMAT, readAddress } from './address.ts';
import type { Calls } from './calls.ts';
import type { Answer } from './server.ts';

const TIMEOUT_MS = 30_000;

/** Calls the `larder up` that holds a state folder now, so a long-lived caller carries on after its restart. */
export async function call<Name extends keyof Calls>(
  stateDir: string,
  name: Name,
  args: Parameters<Calls[Name]>[0],
): Promise<Awaited<ReturnType<Calls[Name]>>> {
  const socketPath = socketOf(stateDir);
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  let answer: Answer;
  try {
    const sent = request({ socketPath, method: 'POST', path: `/${name}`, agent: false, signal });
    const [response] = (await once(sent.end(JSON.stringify(args)), 'response')) as [IncomingMessage];
    answer = (await json(response)) as Answer;
  } catch (error) {
    if (!signal.aborted) throw notRunning(stateDir, error);
    const message = `The larder up of ${resolve(stateDir)} does not answer. If it is suspended, resume it.`;
    throw Problem.transient('NotAnswering', message, error);
  }
  if (answer.problem) throw new Problem(answer.problem);
  return answer.result as Awaited<ReturnType<Calls[Name]>>;
}

function socketOf(stateDir: string): string {
  const address = readAddress(stateDir);
  if (!address) throw notRunning(stateDir);
  if (address.format !== CONTROL_FORMAT) {
    const message = `The larder up of ${resolve(stateDir)} is another version of Larder. Use that version, or restart it with this one.`;
    throw Problem.stalled('VersionMismatch', message);
  }
  // The socket of a killed `larder up` had a name in a shared folder, which another user could have taken since.
  const owner = statSync(address.socket, { throwIfNoEntry: false })?.uid;
  if (owner !== process.getuid?.() && owner !== statSync(stateDir).uid) throw notRunning(stateDir);
  return address.socket;
}

function notRunning(stateDir: string, cause?: unknown): Problem {
  const message = `No larder up is running with the state folder ${resolve(stateDir)}. Start one with "larder up --state ${shellWord(stateDir)}".`;
  return Problem.stalled('NotRunning', message, cause);
}
