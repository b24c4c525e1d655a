import { readFileSync } from 'node:fs';
import { parse } from 'yaml';

export interface AlertRule {
  alert: string;
  expr: string;
  labels: Record<string, string>;
  annotations: Record<string, string>;
}

interface Dashboard {
  panels: { title: string; targets?: { expr: string }[] }[];
  templating: { list: { name: string; type: string; query: string }[] };
}

const read = (path: string): string => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

export function monitoringDocs(): string {
  return read('docs/monitoring.md');
}

/** The names that start the rows of the docs' tables, sorted: under one heading, or under all. */
export function documentedMetrics(heading = ''): string[] {
  const sections = monitoringDocs()
    .split(/^#+ /m)
    .filter((section) => section.startsWith(heading));
  return [...sections.join('').matchAll(/^\| `(larder_\w+)`/gm)].map(([, name]) => String(name)).toSorted();
}

export function alertRules(): AlertRule[] {
  const { groups } = parse(read('charts/larder/monitoring/alerts.yaml')) as { groups: { rules: AlertRule[] }[] };
  return groups.flatMap(({ rules }) => rules);
}

export function dashboard(): Dashboard {
  return JSON.parse(read('charts/larder/monitoring/dashboard.json')) as Dashboard;
}

export function panelQueries(): { panel: string; query: string }[] {
  return dashboard().panels.flatMap(({ title, targets = [] }) =>
    targets.map(({ expr }) => ({ panel: title, query: expr })),
  );
}

/** The help text of each of Larder's metrics in a scrape. */
export function helpTexts(scrape: string): Map<string, string> {
  const names = [...scrape.matchAll(/^# TYPE (larder_\w+)/gm)].map(([, name]) => String(name));
  return new Map(names.map((name) => [name, new RegExp(`^# HELP ${name} (.*)$`, 'm').exec(scrape)?.[1] ?? '']));
}
