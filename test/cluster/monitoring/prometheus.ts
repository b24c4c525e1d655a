import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'vitest';
import { stringify } from 'yaml';
import { eventually, present } from '../support/api.ts';

export interface Sample {
  labels: Record<string, string>;
  value: number;
}

export interface RuleState {
  name: string;
  health: string;
  alerts: { labels: Record<string, string> }[];
}

/** A real Prometheus on a free loopback port, with a folder of its own. */
export class Prometheus {
  private constructor(
    private readonly child: ChildProcess,
    private readonly dir: string,
    private readonly url: string,
  ) {}

  static async start(jobs: object[], rules: object): Promise<Prometheus> {
    const dir = await mkdtemp(join(tmpdir(), 'larder-prometheus-'));
    const global = { scrape_interval: '3s', evaluation_interval: '3s' };
    await writeFile(join(dir, 'alerts.yaml'), stringify(rules));
    await writeFile(join(dir, 'config.yaml'), stringify({ global, rule_files: ['alerts.yaml'], scrape_configs: jobs }));

    const flags = ['--config.file=config.yaml', '--storage.tsdb.path=data', '--web.listen-address=127.0.0.1:0'];
    const child = spawn('prometheus', flags, { cwd: dir, stdio: ['ignore', 'ignore', 'pipe'] });
    let log = '';
    child.stderr.on('data', (chunk: Buffer) => (log += chunk.toString()));
    await once(child, 'spawn');
    try {
      const address = await eventually(() => {
        expect(log).toContain('Server is ready');
        return present(/"Listening on" address=(\S+)/.exec(log)?.[1], `an address in ${log}`);
      });
      return new Prometheus(child, dir, `http://${address}`);
    } catch (error) {
      child.kill('SIGKILL');
      throw error;
    }
  }

  async query(query: string): Promise<Sample[]> {
    const { result } = await this.#get<{ result: { metric: Sample['labels']; value: [number, string] }[] }>(
      `query?${new URLSearchParams({ query }).toString()}`,
    );
    return result.map(({ metric, value }) => ({ labels: metric, value: Number(value[1]) }));
  }

  /** Of a query that gives one series. */
  async value(query: string): Promise<number | undefined> {
    const samples = await this.query(query);
    expect(samples, query).toHaveLength(1);
    return samples[0]?.value;
  }

  labelValues(label: string, series: string): Promise<string[]> {
    return this.#get(`label/${label}/values?${new URLSearchParams({ 'match[]': series }).toString()}`);
  }

  async rules(): Promise<RuleState[]> {
    return (await this.#get<{ groups: { rules: RuleState[] }[] }>('rules')).groups.flatMap(({ rules }) => rules);
  }

  async stop(): Promise<void> {
    if (this.child.kill('SIGKILL')) await once(this.child, 'exit');
    await rm(this.dir, { recursive: true });
  }

  async #get<T>(path: string): Promise<T> {
    const answer = (await (await fetch(`${this.url}/api/v1/${path}`)).json()) as { data: T; error?: string };
    expect(answer.error, decodeURIComponent(path)).toBeUndefined();
    return answer.data;
  }
}
