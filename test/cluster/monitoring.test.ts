import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { NETWORK_POLICIES } from '../../src/kube/kinds.ts';
import { alertRules, dashboard, documentedMetrics, helpTexts, panelQueries } from '../support/monitoring.ts';
import { renderMonitoring, WITH_CRDS } from './monitoring/chart.ts';
import { annotationJob, podMonitorJob, serviceMonitorJob } from './monitoring/discovery.ts';
import { Prometheus } from './monitoring/prometheus.ts';
import { eventually, present } from './support/api.ts';
import { OPERATOR_NAMESPACE } from './support/commands.ts';
import { cluster, dataset, SMALL, useNamespace } from './support/namespace.ts';
import { leader, metricsUrl } from './support/operator.ts';
import { killProcessesOf, restartsOf } from './support/pods.ts';
import { Reader } from './support/reader.ts';
import { bytesSent, putFiles, useOrigin } from './support/source.ts';

const [FILES, FILE_BYTES] = [8, 300_000];

const origin = await useOrigin();
const namespace = useNamespace('monitoring');
const files = putFiles(origin, 'events/', FILES, FILE_BYTES);
const here = `namespace="${namespace.name}"`;
const events = `${here}, dataset="events"`;

let prometheus: Prometheus;

function onShared(name: string, prefix: string, spec: object): object {
  return dataset(name, { cluster: 'shared', source: { s3: origin.s3(prefix) }, ...spec });
}

/** As Grafana would send it, with this namespace and all its datasets chosen. */
function interpolate(query: string): string {
  return query
    .replaceAll('$namespace', namespace.name)
    .replaceAll('$dataset', '.+')
    .replace(/\$__(rate_interval|range)/g, '15m');
}

async function expectScraped(server: Prometheus): Promise<void> {
  await eventually(async () => {
    expect(await server.query(`up{${here}}`)).toMatchObject([{ value: 1 }, { value: 1 }]);
    expect(await server.value(`sum(larder_operator_leader{namespace="${OPERATOR_NAMESPACE}"})`)).toBe(1);
    expect(await server.value(`larder_dataset_partitions{${events}, state="total"}`)).toBe(FILES);
    expect(await server.value(`count(larder_source_bytes_total{${events}})`)).toBe(2);
  });
}

beforeAll(async () => {
  await namespace.apply(
    cluster('shared', { ...SMALL, replicas: 2 }),
    onShared('events', 'events/', { storageLevel: 'MEMORY_AND_DISK_2' }),
  );
  await Promise.all([namespace.clusterIs('shared', 'Ready'), namespace.datasetIs('events', 'Ready')]);
  const { ServiceMonitor, PodMonitor, PrometheusRule } = await renderMonitoring(...WITH_CRDS);
  const jobs = await Promise.all([serviceMonitorJob(present(ServiceMonitor)), podMonitorJob(present(PodMonitor))]);
  prometheus = await Prometheus.start(jobs, present(PrometheusRule).spec);
});

afterAll(() => prometheus.stop());

describe('Prometheus', () => {
  it("scrapes what the chart's monitors select, and each dataset keeps its own namespace", async () => {
    await expectScraped(prometheus);
  });

  it('scrapes the same by annotations, with the job in the docs', async () => {
    const plain = await Prometheus.start([await annotationJob()], { groups: [] });
    onTestFinished(() => plain.stop());
    await expectScraped(plain);
  });

  it('finds the operators and the executors by itself, in DNS', async () => {
    const job = (service: string, port: number, metrics_path: string): object => ({
      job_name: service,
      metrics_path,
      dns_sd_configs: [{ names: [`${service}.svc`], type: 'A', port, refresh_interval: '3s' }],
    });
    const operators = job(`larder-operator.${OPERATOR_NAMESPACE}`, 8080, '/metrics');
    const executors = job(`shared-larder-peers.${namespace.name}`, 7070, '/_larder/metrics');
    const discovering = await Prometheus.start([operators, executors], { groups: [] });
    onTestFinished(() => discovering.stop());
    await eventually(async () => {
      expect(await discovering.value('count(larder_operator_leader)')).toBe(2);
      expect(await discovering.value(`larder_dataset_partitions{${events}, state="total"}`)).toBe(FILES);
      expect(await discovering.value('count(larder_source_bytes_total{dataset="events"})')).toBe(2);
    });
  });

  it("is admitted by the executors' NetworkPolicy from the namespace `monitoring`", async () => {
    const [policy] = await namespace.list(NETWORK_POLICIES);
    const expression = { key: 'kubernetes.io/metadata.name', operator: 'In', values: ['monitoring'] };
    expect(policy?.spec.ingress[0]?.from).toContainEqual({ namespaceSelector: { matchExpressions: [expression] } });
  });

  it('counts exactly the bytes that the client read and the source sent', async () => {
    const reader = await Reader.of(namespace, 'events');
    const total = (metric: string, more = ''): Promise<number | undefined> =>
      prometheus.value(`sum(${metric}{${events}${more}})`);
    await reader.scan(files);
    await namespace.datasetIs('events', 'Materialized', 'Replicated');
    await reader.scan(files);

    await eventually(async () => {
      expect(await total('larder_reads_total')).toBe(2 * FILES);
      expect(await total('larder_read_bytes_total')).toBe(2 * FILES * FILE_BYTES);
      const missed = present(await total('larder_read_bytes_total', ', served_from="source"'));
      expect(missed).toBeGreaterThan(0);
      expect(missed).toBeLessThanOrEqual(FILES * FILE_BYTES);
      expect(await total('larder_saved_bytes_total')).toBe(2 * FILES * FILE_BYTES - missed);
      expect(await total('larder_source_bytes_total')).toBe(bytesSent(origin, 'events/'));
      expect(await total('larder_storage_bytes')).toBe(2 * FILES * FILE_BYTES);
    });
  });
});

describe('after a killed executor, a failing source, too few executors and an unschedulable one', () => {
  beforeAll(async () => {
    origin.put('numbers/n.csv', 'n\n1\n2\n');
    origin.put('failing/a.bin', 'a');
    origin.inject({ kind: 'respond', status: 500, key: 'failing/a.bin' });
    await killProcessesOf(present((await namespace.executors('shared'))[1]));
    await eventually(async () => expect(restartsOf(await namespace.executors('shared'))).toBeGreaterThan(0));
    await namespace.apply(
      cluster('nowhere', { memory: SMALL.memory, disk: { ephemeral: true }, nodeSelector: { absent: 'label' } }),
      onShared('failing', 'failing/', { materialization: 'Eager' }),
      onShared('sums', 'numbers/', { materialization: 'Eager', transform: { sql: 'SELECT sum(n) FROM source' } }),
      onShared('thin', 'numbers/', { materialization: 'Eager', replication: 3 }),
    );
    await namespace.datasetIs('sums', 'Materialized');
    await namespace.clusterIs('shared', 'Ready');
    await namespace.datasetIs('events', 'Replicated');
    await (await Reader.of(namespace, 'events')).scan(files);
  });

  it('every alert evaluates, and those for the lasting faults are due', async () => {
    await eventually(async () => {
      const rules = await prometheus.rules();
      expect(rules).toMatchObject(alertRules().map(({ alert }) => ({ name: alert, health: 'ok' })));
      const due = rules.flatMap(({ name, alerts }) =>
        alerts
          .filter(({ labels }) => (labels.namespace ?? namespace.name) === namespace.name)
          .map(({ labels }) => `${name} ${labels.dataset ?? labels.cluster ?? ''}`),
      );
      expect(due.toSorted()).toEqual([
        'LarderDatasetStalled thin',
        'LarderExecutorDown nowhere',
        'LarderSourceFailing failing',
        'LarderUnderReplicated thin',
      ]);
    });
  });

  it('every query of the dashboard has data', async () => {
    await eventually(async () => {
      const highest = new Map<string, number>();
      for (const { panel, query } of panelQueries()) {
        const values = (await prometheus.query(interpolate(query))).map(({ value }) => value).filter(Number.isFinite);
        expect(values, `${panel}: ${query}`).not.toEqual([]);
        highest.set(panel, Math.max(...values));
      }
      const counts = ['Stalled datasets', 'Under-replicated partitions', 'Executors down', 'Operator leaders'];
      expect(counts.map((panel) => highest.get(panel))).toEqual([1, 1, 1, 1]);
      for (const panel of ['Hit ratio', 'Saved', 'Fetched from sources', 'Fullest memory tier']) {
        expect(highest.get(panel), panel).toBeGreaterThan(0);
      }
    });
  });

  it("the dashboard's variables offer the namespace and its datasets", async () => {
    const offers = dashboard().templating.list.map(async ({ type, query }) => {
      const [, series = '', label = ''] = /^label_values\((.*), (\w+)\)$/.exec(interpolate(query)) ?? [];
      return type === 'query' ? prometheus.labelValues(label, series) : query;
    });
    const datasets = ['events', 'failing', 'sums', 'thin'];
    expect(await Promise.all(offers)).toEqual(['prometheus', expect.arrayContaining([namespace.name]), datasets]);
  });

  it("the operator's metrics are exactly those in the docs, each with help text", async () => {
    const help = helpTexts(await (await fetch(metricsUrl(await leader()))).text());
    expect([...help.keys()].toSorted()).toEqual(documentedMetrics('Operator metrics'));
    for (const [name, text] of help) expect(text, name).toMatch(/\w+ \w+/);
  });

  it("a deleted dataset's series disappear", async () => {
    await eventually(async () => expect(await prometheus.query(`{${events}}`)).not.toEqual([]));
    await namespace.kubectl('delete', 'pds', 'events');
    await eventually(async () => expect(await prometheus.query(`{${events}}`)).toEqual([]));
  });
});
