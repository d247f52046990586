import type { PanelBuilder as Candlestick } from '@grafana/grafana-foundation-sdk/candlestick';
import * as common from '@grafana/grafana-foundation-sdk/common';
import * as dashboard from '@grafana/grafana-foundation-sdk/dashboard';
import { PanelBuilder as Stat } from '@grafana/grafana-foundation-sdk/stat';
import { PanelBuilder as Table } from '@grafana/grafana-foundation-sdk/table';
import { PanelBuilder as TimeSeries } from '@grafana/grafana-foundation-sdk/timeseries';
import { AMOUNT, type Format, shownAs, steps, TEXT, TIME } from './formats.js';
import type { Query } from './queries.js';

type AnyPanel = Candlestick | Stat | Table | TimeSeries;

export interface PanelSpec {
  readonly title: string;
  readonly description: string;
  /** Of the grid's 24 columns. */
  readonly width: number;
  readonly queries: readonly Query[];
}

/** What all kinds of panel share. */
export function described<Panel extends AnyPanel>(
  panel: Panel,
  { title, description, width, queries }: PanelSpec,
  shape: 'series' | 'table',
  { unit, decimals, mappings }: Format,
): Panel {
  panel.title(title);
  panel.description(description);
  panel.span(width);
  for (const { datasource } of queries) panel.datasource(datasource);
  panel.targets(queries.map((query, index) => query.target('ABCDEFGH'.charAt(index), shape)));
  panel.unit(unit);
  if (decimals !== undefined) panel.decimals(decimals);
  if (mappings) panel.mappings(mappings);
  return panel;
}

export function stat(spec: PanelSpec, format = AMOUNT): Stat {
  return described(new Stat(), spec, 'table', format)
    .height(4)
    .noValue('No data')
    .graphMode(common.BigValueGraphMode.None)
    .colorMode(common.BigValueColorMode.None)
    .reduceOptions(new common.ReduceDataOptionsBuilder().calcs(['lastNotNull']));
}

/** A figure that is green until it reaches `limit`, and grey while it is unknown. */
export function health(spec: PanelSpec, limit: number, color: 'orange' | 'red', format = AMOUNT): Stat {
  return stat(spec, format)
    .noValue('Unknown')
    .colorMode(common.BigValueColorMode.Background)
    .thresholds(new dashboard.ThresholdsConfigBuilder().steps(steps([0, 'green'], [limit, color])));
}

export function withLegend<Panel extends Candlestick | TimeSeries>(panel: Panel): Panel {
  panel.legend(new common.VizLegendOptionsBuilder().showLegend(true));
  panel.tooltip(new common.VizTooltipOptionsBuilder().mode(common.TooltipDisplayMode.Multi));
  return panel;
}

export function lines(spec: PanelSpec, format = AMOUNT): TimeSeries {
  return withLegend(described(new TimeSeries(), spec, 'series', format)).height(8);
}

export function columns(spec: PanelSpec): TimeSeries {
  return byMinutes(lines(spec))
    .drawStyle(common.GraphDrawStyle.Bars)
    .fillOpacity(80)
    .stacking(new common.StackingConfigBuilder().mode(common.StackingMode.Normal));
}

/** Samples no finer than the bars are, and coarser as the range grows. */
export function byMinutes<Panel extends AnyPanel>(panel: Panel): Panel {
  panel.interval('1m');
  panel.maxDataPoints(200);
  return panel;
}

export function table(spec: PanelSpec): Table {
  return described(new Table(), spec, 'table', TEXT)
    .height(9)
    .filterable(true)
    .overrideByFieldType('number', shownAs(AMOUNT))
    .overrideByFieldType('time', [...shownAs(TIME), { id: 'custom.width', value: 200 }]);
}
