import { execFile, execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT } from './command.ts';

const OLDEST_NODE = 20;
/** Helm is here on a machine that has built the test cluster. */
const CLUSTER_TOOLS = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'larder-cluster/bin');

/** Somebody who has just found Larder: an old Node, no usable Redis, and a repository to clone. */
export class Newcomer {
  readonly dir = realpathSync(mkdtempSync(join(tmpdir(), 'larder-newcomer-')));
  /** The working tree as it is now, committed. */
  readonly repository = join(this.dir, 'repository');
  readonly env: NodeJS.ProcessEnv;

  constructor() {
    const bin = join(this.dir, 'bin');
    const path = (process.env.PATH ?? '').split(delimiter).filter((folder) => !folder.includes('node_modules'));
    mkdirSync(bin);
    symlinkSync(this.#oldNode(path), join(bin, 'node'));
    for (const name of ['redis-server', 'valkey-server']) {
      writeFileSync(join(bin, name), '#!/bin/sh\nexit 127\n', { mode: 0o755 });
    }
    this.env = {
      PATH: [bin, ...path, CLUSTER_TOOLS].join(delimiter),
      XDG_CACHE_HOME: join(this.dir, 'cache'),
      LARDER_REDIS_SERVER: undefined,
      NODE_ENV: undefined,
      // The npm that runs these tests has told them where its own project and its own Node are.
      ...Object.fromEntries(['NODE', 'npm_config_local_prefix', 'npm_node_execpath'].map((name) => [name, undefined])),
    };
    this.#commitWorkingTree();
  }

  /** Returns its standard output, and throws if it fails. */
  async run(cwd: string, command: string, ...args: string[]): Promise<string> {
    return (await promisify(execFile)(command, args, { cwd, env: { ...process.env, ...this.env } })).stdout;
  }

  async clone(): Promise<string> {
    await this.run(this.dir, 'git', 'clone', '--quiet', this.repository, 'checkout');
    return join(this.dir, 'checkout');
  }

  /** The one that started npm, or one on PATH, if it is old enough. Otherwise Node 20 from npm. */
  #oldNode(path: string[]): string {
    const candidates = [process.env.npm_node_execpath ?? '', ...path.map((folder) => join(folder, 'node'))];
    const found = candidates.find((node) => {
      const major = existsSync(node) && parseInt(execFileSync(node, ['-p', 'process.versions.node']).toString(), 10);
      return major === OLDEST_NODE;
    });
    if (found) return found;
    const isAppleSilicon = process.platform === 'darwin' && process.arch === 'arm64';
    const name = `node-${isAppleSilicon ? 'bin-' : ''}${process.platform}-${process.arch}`;
    const prefix = join(this.dir, 'old-node');
    execFileSync('npm', ['install', '--prefix', prefix, `${name}@${OLDEST_NODE}`]);
    return join(prefix, 'node_modules', name, 'bin/node');
  }

  #commitWorkingTree(): void {
    const listing = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
      cwd: ROOT,
    });
    for (const path of String(listing).split('\0')) {
      if (path !== '' && existsSync(join(ROOT, path))) cpSync(join(ROOT, path), join(this.repository, path));
    }
    const settings = ['user.name=test', 'user.email=test@example.org', 'commit.gpgsign=false'].flatMap((each) => [
      '-c',
      each,
    ]);
    for (const args of [['init'], ['add', '--all'], ['commit', '--message', 'The working tree']]) {
      execFileSync('git', [...settings, ...args], { cwd: this.repository, stdio: 'ignore' });
    }
  }
}
