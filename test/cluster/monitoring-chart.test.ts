import { describe, expect, it } from 'vitest';
import { alertRules, dashboard } from '../support/monitoring.ts';
import { renderMonitoring, WITH_CRDS } from './monitoring/chart.ts';

const KINDS = ['ConfigMap', 'PodMonitor', 'PrometheusRule', 'ServiceMonitor'];

const set = (...settings: string[]): string[] => settings.map((setting) => `--set=monitoring.${setting}`);
const all = (enabled: boolean): string[] =>
  set(...['monitors', 'alerts', 'dashboard'].map((part) => `${part}.enabled=${String(enabled)}`));

describe("the chart's monitoring", () => {
  it.each([
    ['is left out where the CRDs do not exist', [], []],
    ['is installed where they do', WITH_CRDS, KINDS],
    ['can be forced', all(true), KINDS],
    ['can be turned off', [...WITH_CRDS, ...all(false)], []],
  ])('%s', async (_behaviour, flags, kinds) => {
    expect(Object.keys(await renderMonitoring(...flags)).toSorted()).toEqual(kinds);
  });

  it('looks for executors in the watched namespaces only', async () => {
    const { PodMonitor } = await renderMonitoring(...WITH_CRDS, '--set=watchNamespaces={shop,lab}');
    expect(PodMonitor?.spec.namespaceSelector).toEqual({ matchNames: ['shop', 'lab'] });
  });

  it("gives Grafana's sidecar the dashboard unchanged", async () => {
    const { ConfigMap } = await renderMonitoring(...WITH_CRDS);
    expect(ConfigMap?.metadata).toMatchObject({ labels: { grafana_dashboard: '1' } });
    expect(JSON.parse(ConfigMap?.data['larder.json'] ?? '')).toEqual(dashboard());
  });

  it('drops, labels and links alerts as its values say', async () => {
    const { PrometheusRule } = await renderMonitoring(
      ...WITH_CRDS,
      ...set('labels.release=stack', 'alerts.labels.team=data', 'alerts.runbookUrl=https://wiki.test/larder'),
      ...set('alerts.disabled={LarderDiskNearlyFull}'),
    );
    expect(PrometheusRule?.metadata).toMatchObject({ labels: { release: 'stack' } });
    expect(PrometheusRule?.spec.groups[0]?.rules).toMatchObject(
      alertRules()
        .filter(({ alert }) => alert !== 'LarderDiskNearlyFull')
        .map(({ alert, labels, annotations }) => ({
          alert,
          labels: { ...labels, team: 'data' },
          annotations: { ...annotations, runbook_url: `https://wiki.test/larder#${alert.toLowerCase()}` },
        })),
    );
  });
});
