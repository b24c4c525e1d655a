import { rmSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { type Catalog, type CatalogDataset, catalogSchema, type Member, type ProblemReport } from '../api/catalog.ts';
import { ClusterObserver } from '../control/cluster-observer.ts';
import type { ExecutorClient } from '../control/executor-client.ts';
import { planCatalog } from '../domain/catalog-plan.ts';
import type { Reports } from '../domain/census.ts';
import type { ClusterObservation } from '../domain/cluster-status.ts';
import { messageOf } from '../domain/problem.ts';
import { diskProblem } from './disk.ts';
import { type ExecutorProcesses, LocalExecutor, type Machine } from './local-executor.ts';
import { LOOPBACK } from './ports.ts';
import type { StoredCluster } from './state/format.ts';
import { keepPrivateFile, readIfPresent } from './state/private-file.ts';

/** As long as Kubernetes gives a pod by default. */
export const STOP_GRACE_MS = 30_000;

export interface ClusterSetting {
  folder: string;
  firstPort: number;
  machine: Machine;
  client: ExecutorClient;
  onChange: () => void;
}

/** The running side of one CacheCluster: its catalog, its processes and their reports. */
export class LocalCluster {
  readonly #observer: ClusterObserver;
  readonly #executors: LocalExecutor[] = [];
  /** Drained, out of the catalog and finishing their last responses. */
  readonly #leaving = new Set<LocalExecutor>();
  #catalog: Catalog | undefined;

  constructor(
    readonly record: StoredCluster,
    private readonly setting: ClusterSetting,
  ) {
    this.#observer = new ClusterObserver(setting.client, setting.machine.log, setting.onChange);
    this.#catalog = storedCatalog(this.#catalogPath);
    // A crash may have come between a scale-in and the removal of the next executor's folder.
    const firstStale = record.disk.ephemeral === true ? 0 : record.portOffsets.length;
    const known = Math.max(record.portOffsets.length, this.#catalog?.members.length ?? 0);
    for (let index = firstStale; index <= known; index++)
      rmSync(this.#dataDir(index), { recursive: true, force: true });
  }

  /** The first executor's, since it is the last to go in a scale-in, and a proxy in front would halve the throughput. */
  get endpoint(): string | undefined {
    return this.#members()[0]?.endpoint;
  }

  get reports(): Reports {
    return this.#observer.reports;
  }

  get processes(): ExecutorProcesses[] {
    return this.#executors.map(({ processes }) => processes);
  }

  /** A new executor would take the folder of one that is leaving, so it waits. */
  get wantsExecutor(): boolean {
    return this.#leaving.size === 0 && this.record.portOffsets.length < this.record.spec.replicas;
  }

  /** Gives up the ports of draining executors once they hold nothing. `publish` then stops them. */
  releaseDrained(): void {
    const { spec, portOffsets } = this.record;
    const drained = this.#members()
      .slice(spec.replicas)
      .every(({ name }) => {
        const report = this.reports.get(name);
        const told = this.#catalog?.members.some((member) => member.name === name && member.draining);
        return told && report?.ready && report.settled && report.catalogVersion === this.#catalog?.version;
      });
    if (drained) portOffsets.splice(spec.replicas);
  }

  /** Stores the catalog, then makes the processes match its members. */
  publish(datasets: CatalogDataset[]): ClusterObservation {
    const { metadata, spec, disk, token, portOffsets } = this.record;
    const members = this.#members();
    const inputs = { cluster: metadata, spec: { ...spec, disk }, token, members, datasets };
    const catalog = planCatalog(inputs, this.#catalog, Date.now());
    keepPrivateFile(this.#catalogPath, JSON.stringify(catalog));
    this.#catalog = catalog;

    const { firstPort, machine, onChange } = this.setting;
    for (const executor of this.#executors.splice(members.length)) void this.#retire(executor);
    for (const [index, offset] of portOffsets.entries()) {
      const place = { port: firstPort + offset, dataDir: this.#dataDir(index), catalogPath: this.#catalogPath };
      this.#executors[index] ??= new LocalExecutor({ name: this.#nameOf(index), ...place }, machine, onChange);
    }
    this.#observer.follow(catalog);
    return { catalog, reports: this.reports, endpoint: this.endpoint ?? '', problem: this.#problem() };
  }

  /** An executor that does not answer drops the blocks when it next reads its catalog. */
  mayHold(uid: string): boolean {
    const reported = [...this.reports.values()].some(({ datasets }) => datasets.some((dataset) => dataset.uid === uid));
    return reported || !this.#observer.informed;
  }

  async stop(graceMs: number): Promise<void> {
    this.#observer.stop();
    await Promise.all([...this.#executors, ...this.#leaving].map((executor) => executor.stop(graceMs)));
  }

  async removeFolder(): Promise<void> {
    await this.#remove(this.setting.folder);
  }

  #problem(): ProblemReport | undefined {
    const { spec, portOffsets } = this.record;
    const draining = this.#members().flatMap(({ name, draining }) => (draining ? [name] : []));
    const crashing = this.#executors.find(
      ({ plan, problem }) => problem && !this.reports.get(plan.name)?.memory.available,
    );
    const refusal = diskProblem(this.record) ?? crashing?.problem;
    if (refusal) return refusal;
    if (this.wantsExecutor) {
      const message = `No port is free for executor ${portOffsets.length + 1} of ${spec.replicas}. Give a lower --port.`;
      return { reason: 'NoFreePort', message, stalled: true };
    }
    if (draining.length === 0 && this.#leaving.size === 0) return undefined;
    const names = [...draining, ...[...this.#leaving].map(({ plan }) => plan.name)].slice(0, 10).join(', ');
    return { reason: 'Draining', message: `Handing over the copies of ${names} before a scale-in.`, stalled: false };
  }

  async #retire(executor: LocalExecutor): Promise<void> {
    this.#leaving.add(executor);
    await executor.stop(STOP_GRACE_MS);
    await this.#remove(executor.plan.dataDir);
    this.#leaving.delete(executor);
    this.setting.onChange();
  }

  async #remove(folder: string): Promise<void> {
    await rm(folder, { recursive: true, force: true, maxRetries: 3 }).catch((error: unknown) => {
      this.setting.machine.log.warn(`Could not remove ${folder} (${messageOf(error)}). Nothing uses it: delete it.`);
    });
  }

  /** Each executor counts as a node of its own, as it can fail on its own. */
  #members(): Member[] {
    return this.record.portOffsets.map((offset, index) => ({
      name: this.#nameOf(index),
      endpoint: `http://${LOOPBACK}:${this.setting.firstPort + offset}`,
      ...(index >= this.record.spec.replicas && { draining: true }),
    }));
  }

  #nameOf(index: number): string {
    return `${this.record.metadata.name}-larder-${index}`;
  }

  #dataDir(index: number): string {
    return join(this.setting.folder, `executor-${index}`);
  }

  get #catalogPath(): string {
    return join(this.setting.folder, 'catalog.json');
  }
}

/** One that cannot be read is planned afresh. */
function storedCatalog(path: string): Catalog | undefined {
  try {
    return catalogSchema.parse(JSON.parse(readIfPresent(path) ?? ''));
  } catch {
    return undefined;
  }
}
