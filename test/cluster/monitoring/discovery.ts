// Debian builds Prometheus without Kubernetes discovery, and the test cluster has no Prometheus Operator. So these
// functions do that part: they ask the API server for what a monitor or a job selects, and give static targets.
import { parse } from 'yaml';
import { type Pod, PODS, SERVICES } from '../../../src/kube/kinds.ts';
import { monitoringDocs } from '../../support/monitoring.ts';
import { api, present } from '../support/api.ts';

interface Endpoint {
  port: string;
  path: string;
  honorLabels?: boolean;
}

export interface Monitor {
  metadata: { name: string; namespace: string };
  spec: {
    selector: { matchLabels: Record<string, string> };
    namespaceSelector?: { any?: boolean; matchNames?: string[] };
    endpoints?: Endpoint[];
    podMetricsEndpoints?: Endpoint[];
  };
}

interface DocumentedJob {
  kubernetes_sd_configs: [{ selectors: [{ label: string }] }];
}

export async function podMonitorJob(monitor: Monitor): Promise<object> {
  const endpoint = present(monitor.spec.podMetricsEndpoints?.[0]);
  const labelSelector = selectorText(monitor.spec.selector.matchLabels);
  const pods = (await api.list(PODS, { labelSelector })).filter((pod) => covers(monitor, pod.metadata.namespace));
  return job(monitor, endpoint, targetsAt(pods, endpoint.port));
}

export async function serviceMonitorJob(monitor: Monitor): Promise<object> {
  const endpoint = present(monitor.spec.endpoints?.[0]);
  const services = await api.list(SERVICES, { labelSelector: selectorText(monitor.spec.selector.matchLabels) });
  const targets = services
    .filter(({ metadata }) => covers(monitor, metadata.namespace))
    .map(async ({ metadata: { namespace }, spec }) => {
      const pods = await api.list(PODS, { namespace, labelSelector: selectorText(spec?.selector) });
      return targetsAt(pods, spec?.ports?.find(({ name }) => name === endpoint.port)?.targetPort);
    });
  return job(monitor, endpoint, (await Promise.all(targets)).flat());
}

/** The job of docs/monitoring.md. Its own relabelling picks among a target for each port and each portless container. */
export async function annotationJob(): Promise<object> {
  const text = present(/```yaml\n(rule_files:.*?)```/s.exec(monitoringDocs())?.[1], "the docs' configuration");
  const { kubernetes_sd_configs, ...rest } = (parse(text) as { scrape_configs: [DocumentedJob] }).scrape_configs[0];
  const pods = await api.list(PODS, { labelSelector: kubernetes_sd_configs[0].selectors[0].label });
  const static_configs = pods.filter(isRunning).flatMap(({ metadata, spec, status }) => {
    const annotations = Object.entries(metadata.annotations ?? {}).map(([name, value]): [string, string] => [
      `__meta_kubernetes_pod_annotation_${name.replace(/\W/g, '_')}`,
      value,
    ]);
    const containers = [...(spec?.containers ?? []), ...(spec?.initContainers ?? [])];
    return containers
      .flatMap(({ ports }) => ports?.map(({ containerPort }) => String(containerPort)) ?? [''])
      .map((port) => ({
        targets: [[status?.podIP, port].filter(Boolean).join(':')],
        labels: {
          ...Object.fromEntries(annotations),
          __meta_kubernetes_namespace: metadata.namespace,
          __meta_kubernetes_pod_name: metadata.name,
          __meta_kubernetes_pod_container_port_number: port,
        },
      }));
  });
  return { ...rest, static_configs };
}

function job({ metadata }: Monitor, { path, honorLabels = false }: Endpoint, targets: object[]): object {
  return { job_name: metadata.name, metrics_path: path, honor_labels: honorLabels, static_configs: targets };
}

function targetsAt(pods: Pod[], portName: string | number | undefined): object[] {
  return pods.filter(isRunning).flatMap(({ metadata, spec, status }) =>
    (spec?.containers ?? [])
      .flatMap(({ ports = [] }) => ports.filter(({ name }) => name === portName))
      .map(({ containerPort }) => ({
        targets: [`${status?.podIP ?? ''}:${containerPort}`],
        labels: { namespace: metadata.namespace, pod: metadata.name },
      })),
  );
}

/** A monitor with no namespace selector looks only in its own namespace. */
function covers({ metadata, spec: { namespaceSelector } }: Monitor, namespace: string): boolean {
  return namespaceSelector?.any ?? (namespaceSelector?.matchNames ?? [metadata.namespace]).includes(namespace);
}

function isRunning({ metadata, status }: Pod): boolean {
  return status?.phase === 'Running' && metadata.deletionTimestamp === undefined;
}

function selectorText(labels: Record<string, string> = {}): string {
  return Object.entries(labels)
    .map(([name, value]) => `${name}=${value}`)
    .join();
}
