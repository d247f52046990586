import type { Database } from '../client/database.js';
import { identifier } from '../client/sql.js';
import { type Column, isDecimal, type Table } from './table-definition.js';
import { BARS, GAPS } from './tables.js';

export interface View {
  /** The name without `questdb.tablePrefix`. */
  readonly name: string;
  /** `pendingColumns` are left out, because their tables do not have them yet. */
  select(database: Database, pendingColumns: readonly Column[]): string;
}

type LongerLength = '5m' | '1h' | '1d';

/** A view of the table with its decimals as DOUBLE, which Grafana can draw and SQL can compare with plain numbers. */
export function doubleView(table: Table): View {
  return {
    name: `${table.name}_view`,
    select: (database, pendingColumns) => {
      const columns = table.columns.filter((column) => !pendingColumns.includes(column));
      return `SELECT ${doubleColumns(columns)} FROM ${database.sqlName(table)} t`;
    },
  };
}

export const BARS_VIEW: View = {
  name: `${BARS.name}_view`,
  select: (database) => withHasGap(database, doubleColumns(BARS.columns), database.sqlName(BARS), '1m'),
};

/**
 * A view of bars that are longer than a minute, in UTC. There is no DECIMAL form of it, because QuestDB's first() and
 * last() can pick the wrong row of a DECIMAL column.
 *
 * QuestDB aggregates all the minutes before it applies a query's condition on `ts`. To avoid that, a query can declare
 * `@bars_from`, and the view then starts at the bar that contains that time.
 */
export function longerBarsView(length: LongerLength): View {
  return {
    name: `bars_${length}_view`,
    select: (database) => {
      const bars = `(
        SELECT ts, venue, symbol,
          first(open::double) AS open, max(high::double) AS high, min(low::double) AS low, last(close::double) AS close,
          sum(volume::double) AS volume, sum(quote_volume::double) AS quote_volume,
          CASE WHEN count(buy_volume::double) = count() THEN sum(buy_volume::double) END AS buy_volume,
          sum(trades) AS trades
        FROM ${database.sqlName(BARS)}
        WHERE ts >= timestamp_floor('${length}', @bars_from::timestamp)
        SAMPLE BY ${length} ALIGN TO CALENDAR)`;
      const columns = BARS.columns.map(({ name }) => `t.${identifier(name)} AS ${identifier(name)}`);
      const select = withHasGap(database, columns.join(', '), bars, length);
      return `DECLARE OVERRIDABLE @bars_from := '1970-01-01' ${select} ORDER BY t.ts`;
    },
  };
}

/**
 * Adds the column `has_gap`, which is true if an open or lost gap overlaps any part of the bar, including minutes
 * without ticks. A gap includes both its ends, and `until` can be before `ts` if a venue's times do not rise with its
 * ids.
 *
 * The join is arranged so that a bar matches at most one row: the last gap that starts in or before the bar. That row
 * carries the latest end of all gaps up to it. No GROUP BY is then needed, so a query with `ORDER BY ts DESC LIMIT 10`
 * joins ten bars and not the whole table.
 */
function withHasGap(database: Database, columns: string, bars: string, length: LongerLength | '1m'): string {
  const inOrder = 'PARTITION BY venue, symbol ORDER BY first_bar';
  return `
    SELECT ${columns}, g.first_bar IS NOT NULL AS has_gap
    FROM ${bars} t
    LEFT JOIN (
      SELECT venue, symbol, first_bar, lead(first_bar) OVER (${inOrder}) AS next_first_bar,
        max(latest) OVER (${inOrder} ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW) AS latest_so_far
      FROM (
        SELECT venue, symbol, timestamp_floor('${length}', CASE WHEN until < ts THEN until ELSE ts END) AS first_bar,
          max(CASE WHEN until < ts THEN ts ELSE coalesce(until, '9999-01-01'::timestamp) END) AS latest
        FROM ${database.sqlName(GAPS)} WHERE feed = 'ticks' AND status != 'filled')) g
      ON t.venue = g.venue AND t.symbol = g.symbol AND t.ts >= g.first_bar AND t.ts <= g.latest_so_far
      AND (g.next_first_bar IS NULL OR t.ts < g.next_first_bar)`;
}

function doubleColumns(columns: readonly Column[]): string {
  return columns
    .map((column) => `t.${identifier(column.name)}${isDecimal(column) ? '::double' : ''} AS ${identifier(column.name)}`)
    .join(', ');
}
