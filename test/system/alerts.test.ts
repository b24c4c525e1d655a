import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { alertRules, documentedMetrics, monitoringDocs, panelQueries } from '../support/monitoring.ts';

const CASES = join(import.meta.dirname, 'alerts.promtool.yaml');

interface Cases {
  tests: { alert_rule_test: { alertname: string; exp_alerts: unknown[] }[] }[];
}

describe('the alerts', () => {
  it('fire and stay quiet as their promtool cases say', () => {
    const { error, status, stdout, stderr } = spawnSync('promtool', ['test', 'rules', CASES], { encoding: 'utf8' });
    expect(error, "promtool must be on PATH: Debian's prometheus package has it").toBeUndefined();
    expect(status, stdout + stderr).toBe(0);
  });

  it.each(alertRules())('$alert has a firing case, a quiet case and a runbook', ({ alert }) => {
    const { tests } = parse(readFileSync(CASES, 'utf8')) as Cases;
    const cases = tests.flatMap((test) => test.alert_rule_test).filter(({ alertname }) => alertname === alert);
    expect(new Set(cases.map(({ exp_alerts }) => exp_alerts.length > 0))).toEqual(new Set([true, false]));
    expect(monitoringDocs()).toContain(`\n### ${alert}\n`);
  });

  it('and the dashboard use only documented metrics', () => {
    const queries = [...alertRules().map(({ expr }) => expr), ...panelQueries().map(({ query }) => query)];
    const used = queries.join(' ').match(/larder_\w+/g) ?? [];
    expect(used).not.toEqual([]);
    expect(documentedMetrics()).toEqual(expect.arrayContaining(used.map((name) => name.replace(/_(bucket|sum)$/, ''))));
  });
});
