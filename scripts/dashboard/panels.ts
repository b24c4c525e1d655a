import * as common from '@grafana/grafana-foundation-sdk/common';
import * as dashboard from '@grafana/grafana-foundation-sdk/dashboard';
import { DataqueryBuilder } from '@grafana/grafana-foundation-sdk/prometheus';
import * as stat from '@grafana/grafana-foundation-sdk/stat';
import * as timeseries from '@grafana/grafana-foundation-sdk/timeseries';

export const DATA_SOURCE = { type: 'prometheus', uid: '${datasource}' };

interface Panel {
  title: string;
  description: string;
  /** One of Grafana's units, such as `bytes` or `percentunit`. */
  unit: string;
  /** In 24ths of the page. */
  width: number;
}

interface Figure extends Panel {
  query: string;
  /** The colour below the first threshold, then each threshold with its colour. */
  colors?: [string, ...[number, string][]];
}

interface Graph extends Panel {
  /** By the legend of their series. */
  queries: Record<string, string>;
  stacked?: boolean;
}

/** One number, as it is now. */
export function figure({ title, description, unit, width, query, colors = ['text'] }: Figure): stat.PanelBuilder {
  const [base, ...thresholds] = colors;
  const steps = [{ value: null, color: base }, ...thresholds.map(([value, color]) => ({ value, color }))];
  return new stat.PanelBuilder()
    .title(title)
    .description(description)
    .datasource(DATA_SOURCE)
    .unit(unit)
    .span(width)
    .height(4)
    .graphMode(common.BigValueGraphMode.None)
    .reduceOptions(new common.ReduceDataOptionsBuilder().calcs(['lastNotNull']))
    .thresholds(new dashboard.ThresholdsConfigBuilder().mode(dashboard.ThresholdsMode.Absolute).steps(steps))
    .withTarget(new DataqueryBuilder().refId('A').expr(query).instant());
}

export function graph({ title, description, unit, width, queries, stacked = false }: Graph): timeseries.PanelBuilder {
  const targets = Object.entries(queries).map(([legend, query], index) =>
    new DataqueryBuilder().refId('ABCDEFGH'.charAt(index)).expr(query).legendFormat(legend).range(),
  );
  const legend = new common.VizLegendOptionsBuilder()
    .showLegend(true)
    .displayMode(common.LegendDisplayMode.List)
    .placement(common.LegendPlacement.Bottom);
  const tooltip = new common.VizTooltipOptionsBuilder()
    .mode(common.TooltipDisplayMode.Multi)
    .sort(common.SortOrder.Descending);
  const stacking = stacked ? common.StackingMode.Normal : common.StackingMode.None;
  return new timeseries.PanelBuilder()
    .title(title)
    .description(description)
    .datasource(DATA_SOURCE)
    .unit(unit)
    .min(0)
    .span(width)
    .height(8)
    .fillOpacity(stacked ? 40 : 8)
    .showPoints(common.VisibilityMode.Never)
    .stacking(new common.StackingConfigBuilder().mode(stacking))
    .legend(legend)
    .tooltip(tooltip)
    .targets(targets);
}
