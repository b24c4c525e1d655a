import { parseAllDocuments } from 'yaml';
import type { AlertRule } from '../../support/monitoring.ts';
import { OPERATOR_NAMESPACE, run } from '../support/commands.ts';
import type { Monitor } from './discovery.ts';

export interface MonitoringObjects {
  ServiceMonitor?: Monitor;
  PodMonitor?: Monitor;
  PrometheusRule?: { metadata: object; spec: { groups: { rules: AlertRule[] }[] } };
  ConfigMap?: { metadata: object; data: Record<string, string> };
}

/** Tells Helm that the Prometheus Operator's CRDs exist. */
export const WITH_CRDS = ['ServiceMonitor', 'PodMonitor', 'PrometheusRule'].map(
  (kind) => `--api-versions=monitoring.coreos.com/v1/${kind}`,
);

/** What the chart's monitoring templates give for the suite's release, by kind. */
export async function renderMonitoring(...flags: string[]): Promise<MonitoringObjects> {
  const text = await run('helm', ['template', 'larder', 'charts/larder', '--namespace', OPERATOR_NAMESPACE, ...flags]);
  const objects = parseAllDocuments(text)
    .filter((document) => String(document).includes('# Source: larder/templates/monitoring/'))
    .map((document) => document.toJS() as { kind: string });
  return Object.fromEntries(objects.map((object) => [object.kind, object]));
}
