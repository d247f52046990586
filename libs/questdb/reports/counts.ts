// The counts that `status` and `verify` show, and those by which `verify` sizes its batches.
import type { Gap } from '../../market/records/trades.js';
import type { TimeRange } from '../../market/time.js';
import type { Market } from '../../market/topics.js';
import type { Database } from '../client/database.js';
import { during, timestamp } from '../client/sql.js';
import type { Table } from '../schema/table-definition.js';
import { BARS, GAPS, TICKS, VENUE_BARS } from '../schema/tables.js';

export interface RowCounts {
  readonly ticks: number;
  readonly bars: number;
  /** The sum of the bars' `trades`, which equals `ticks` if the bars are right. */
  readonly ticksInBars: number;
  readonly venueBars: number;
}

interface GapCount {
  readonly status: Gap['status'];
  readonly count: number;
}

export async function countRows(database: Database, span: TimeRange): Promise<RowCounts> {
  const aggregate = async (table: Table, columns: string): Promise<(number | null)[]> =>
    (
      await database.query<(number | null)[]>(`SELECT ${columns} FROM ${database.sqlName(table)} WHERE ${during(span)}`)
    ).flat();
  const [[ticks], [bars, ticksInBars], [venueBars]] = await Promise.all([
    aggregate(TICKS, 'count()'),
    aggregate(BARS, 'count(), sum(trades)'),
    aggregate(VENUE_BARS, 'count()'),
  ]);
  return { ticks: ticks ?? 0, bars: bars ?? 0, ticksInBars: ticksInBars ?? 0, venueBars: venueBars ?? 0 };
}

export async function countTicksByMarket(database: Database, span: TimeRange): Promise<(Market & { count: number })[]> {
  const rows = await database.query<[string, string, number]>(
    `SELECT venue, symbol, count() FROM ${database.sqlName(TICKS)} WHERE ${during(span)}`,
  );
  return rows.map(([venue, symbol, count]) => ({ venue, symbol, count }));
}

/** Counts each market's gaps in ticks, of any age. */
export async function countGapsByMarket(database: Database): Promise<(Market & GapCount)[]> {
  const rows = await database.query<[string, string, Gap['status'], number]>(
    `SELECT venue, symbol, status, count() FROM ${database.sqlName(GAPS)} WHERE feed = 'ticks'`,
  );
  return rows.map(([venue, symbol, status, count]) => ({ venue, symbol, status, count }));
}

/** Counts the gaps in ticks that overlap the span. Both ends are tested, as a gap's `until` can precede its `ts`. */
export async function countGapsInSpan(database: Database, span: TimeRange): Promise<GapCount[]> {
  const [from, until] = [timestamp(span.fromMs), timestamp(span.untilMs)];
  const rows = await database.query<[Gap['status'], number]>(
    `SELECT status, count() FROM ${database.sqlName(GAPS)} WHERE feed = 'ticks' ` +
      `AND (ts <= ${until} OR until <= ${until}) ` +
      `AND (ts >= ${from} OR until >= ${from} OR (until IS NULL AND status != 'filled'))`,
  );
  return rows.map(([status, count]) => ({ status, count }));
}
