import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Writable } from 'node:stream';

/** Each line is the whole list of process groups. The input ends when this process does, however it does. */
const SCRIPT = `
trap '' HUP INT TERM
while read -r line; do groups=$line; done
for group in $groups; do kill -s KILL -- "-$group"; done
rm -rf -- "$1"`;

/** A shell that outlives `larder up` just long enough to kill what it left running and remove its sockets. */
export class Reaper {
  readonly #groups = new Set<number>();
  #shell: ChildProcessByStdio<Writable, null, null>;
  #closing = false;

  constructor(private readonly socketDir: string) {
    this.#shell = this.#start();
  }

  add(group: number): void {
    this.#groups.add(group);
    this.#tell();
  }

  remove(group: number): void {
    this.#groups.delete(group);
    this.#tell();
  }

  async close(): Promise<void> {
    this.#closing = true;
    this.#shell.stdin.end();
    await once(this.#shell, 'exit');
  }

  #tell(): void {
    this.#shell.stdin.write(`${[...this.#groups].join(' ')}\n`);
  }

  #start(): ChildProcessByStdio<Writable, null, null> {
    const shell = spawn('/bin/sh', ['-c', SCRIPT, 'larder-reaper', this.socketDir], {
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
      env: { PATH: `${process.env.PATH ?? ''}:/usr/bin:/bin` },
    });
    // A write fails only when the shell has been killed, and then its successor is told.
    shell.stdin.on('error', () => undefined);
    shell.once('exit', () => {
      if (this.#closing) return;
      this.#shell = this.#start();
      this.#tell();
    });
    return shell;
  }
}
