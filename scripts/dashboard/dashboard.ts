import {
  DashboardBuilder,
  DashboardCursorSync,
  DatasourceVariableBuilder,
  QueryVariableBuilder,
  RowBuilder,
  VariableRefresh,
  VariableSort,
} from '@grafana/grafana-foundation-sdk/dashboard';
import { benefitPanels } from './benefit.ts';
import { capacityPanels } from './capacity.ts';
import { healthPanels } from './health.ts';
import { DATA_SOURCE } from './panels.ts';
import { IN_NAMESPACE } from './queries.ts';

const ROWS = {
  'Is it healthy?': healthPanels,
  'Is it helping?': benefitPanels,
  'Is it big enough?': capacityPanels,
};

/** The text of charts/larder/monitoring/dashboard.json. */
export function dashboardJson(): string {
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- Its successor's format is read only by the newest Grafanas.
  const builder = new DashboardBuilder('Larder')
    .uid('larder')
    .description('What Larder caches, how healthy it is and what it saves.')
    .tags(['larder'])
    .tooltip(DashboardCursorSync.Crosshair)
    .time({ from: 'now-6h', to: 'now' })
    .refresh('1m')
    .withVariable(new DatasourceVariableBuilder('datasource').label('Data source').type(DATA_SOURCE.type))
    .withVariable(labelVariable('namespace', 'Namespace', 'larder_dataset_condition'))
    .withVariable(labelVariable('dataset', 'Dataset', `larder_dataset_condition{${IN_NAMESPACE}}`));
  let id = 0;
  for (const [question, panels] of Object.entries(ROWS)) {
    builder.withRow(new RowBuilder(question).id(++id));
    for (const panel of panels) builder.withPanel(panel.id(++id));
  }
  return `${JSON.stringify(builder.build(), undefined, 2)}\n`;
}

function labelVariable(name: string, label: string, series: string): QueryVariableBuilder {
  return new QueryVariableBuilder(name)
    .label(label)
    .datasource(DATA_SOURCE)
    .query(`label_values(${series}, ${name})`)
    .refresh(VariableRefresh.OnTimeRangeChanged)
    .sort(VariableSort.AlphabeticalAsc)
    .multi(true)
    .includeAll(true)
    .allValue('.+')
    .current({ text: 'All', value: '$__all' });
}
