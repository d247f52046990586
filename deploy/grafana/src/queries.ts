import type { Builder, Dataquery } from '@grafana/grafana-foundation-sdk/cog';
import type { DataSourceRef } from '@grafana/grafana-foundation-sdk/common';
import { QueryVariableBuilder, VariableRefresh, VariableSort } from '@grafana/grafana-foundation-sdk/dashboard';
import { DataqueryBuilder, PromQueryFormat } from '@grafana/grafana-foundation-sdk/prometheus';

export const QUESTDB = { type: 'questdb-questdb-datasource', uid: '${questdb}' };
export const PROMETHEUS = { type: 'prometheus', uid: '${prometheus}' };
/** The variable that holds the tables' prefix. */
export const PREFIX = 'prefix';

export interface Query {
  readonly datasource: DataSourceRef;
  target(refId: string, shape: 'series' | 'table'): Builder<Dataquery>;
}

/** `{{name}}` stands for a table. */
export function sql(text: string): Query {
  return {
    datasource: QUESTDB,
    target: (refId, shape) => {
      const format = shape === 'series' ? 0 : 1;
      const fields = { refId, datasource: QUESTDB, queryType: 'sql', format, selectedFormat: format };
      return { build: () => ({ ...fields, rawSql: tidy(text), _implementsDataqueryVariant: () => undefined }) };
    },
  };
}

export function promql(expr: string, legend: string): Query {
  return {
    datasource: PROMETHEUS,
    target: (refId, shape) => {
      const query = new DataqueryBuilder().refId(refId).datasource(PROMETHEUS).expr(expr).legendFormat(legend);
      return shape === 'series' ? query.range() : query.instant();
    },
  };
}

/** The series of this moment, with a row for each and a column for each label. */
export function promqlRows(expr: string): Query {
  return {
    datasource: PROMETHEUS,
    target: (refId) =>
      new DataqueryBuilder().refId(refId).datasource(PROMETHEUS).expr(expr).instant().format(PromQueryFormat.Table),
  };
}

/** A table's name is quoted, because its prefix may start with a digit. */
function tidy(text: string): string {
  const named = text.replace(/\{\{(\w+)\}\}/g, (_, table: string) => `"\${${PREFIX}}${table}"`);
  return named.trim().replace(/\n\s+/g, '\n');
}

// The plugin escapes no variable. Grafana's sqlstring format doubles a ', but also puts a backslash before a ", which
// QuestDB would take as part of the name. So these two conditions make up for the backslash.

/** The column equals the variable of its name. */
export function is(column: string): string {
  return `${column} = replace(\${${column}:sqlstring}, '\\"', '"')`;
}

/** The column is among the values of the variable of its name. With "All" chosen, even a null is. */
export function among(column: string): string {
  return `$__conditionalAll(replace(${column}, '"', '\\"') IN (\${${column}:sqlstring}), $${column})`;
}

export const IN_RANGE = '$__timeFilter(ts)';
export const SAMPLED = 'SAMPLE BY $__sampleByInterval ALIGN TO CALENDAR';
/** A gap that reaches into the range. */
export const OVERLAPS_RANGE = 'ts <= $__toTime AND (until IS NULL OR until >= $__fromTime)';

/** Ten significant digits of a computed double, or all that are before the point. The rest is mostly noise. */
export function rounded(value: string): string {
  const scale = `power(10, greatest(0.0, 9 - floor(log(abs(${value}) + 1e-13))))`;
  return `floor((${value}) * ${scale} + 0.5) / ${scale}`;
}

const LAST_QUARTER_HOUR = `${IN_RANGE} AND ts >= dateadd('m', -15, least($__toTime, now()))`;

/**
 * A query's count of faults, from its column `found`. Dead sinks record no faults, so a count of zero becomes null
 * unless some trade or fill, of any market, is stored for the range's last 15 minutes.
 */
export function faults(query: string): string {
  return `
    SELECT CASE WHEN found > 0 OR recent_bars + recent_fills > 0 THEN found END faults FROM (${query})
    CROSS JOIN (SELECT count() recent_bars FROM {{bars_1m}} WHERE ${LAST_QUARTER_HOUR})
    CROSS JOIN (SELECT count() recent_fills FROM {{fills}} WHERE ${LAST_QUARTER_HOUR})`;
}

export function variable(name: string, datasource: DataSourceRef, query: string): QueryVariableBuilder {
  return new QueryVariableBuilder(name)
    .label(name.charAt(0).toUpperCase() + name.slice(1))
    .datasource(datasource)
    .query(tidy(query))
    .definition(tidy(query))
    .allowCustomValue(false)
    .refresh(VariableRefresh.OnTimeRangeChanged)
    .sort(VariableSort.AlphabeticalCaseInsensitiveAsc);
}

/** An order that has not changed within the range may still be open in it. */
const REACHES_RANGE: Record<string, string> = { gaps: OVERLAPS_RANGE, orders: 'ts <= $__toTime' };

/** The values that a column has in those rows of the tables that bear on the range. */
export function columnVariable(column: string, tables: readonly string[], where: string): QueryVariableBuilder {
  const selects = tables.map(
    (table) => `SELECT DISTINCT ${column} FROM {{${table}}} WHERE ${REACHES_RANGE[table] ?? IN_RANGE} AND ${where}`,
  );
  return variable(column, QUESTDB, selects.join('\nUNION '));
}

export function manyOrAll(builder: QueryVariableBuilder): QueryVariableBuilder {
  return builder
    .multi(true)
    .includeAll(true)
    .current({ text: ['All'], value: ['$__all'] });
}
