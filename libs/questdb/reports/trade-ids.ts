// The queries by which `verify` looks for missing trade ids.
import { minuteSpan, type TimeRange } from '../../market/time.js';
import type { Database } from '../client/database.js';
import { asMs, during, ofMarket } from '../client/sql.js';
import type { Minute } from '../queries/bars/minute-pages.js';
import { readByMinutePages } from '../queries/bars/stored-bars.js';
import { ticksInMinutes } from '../queries/ticks/time-conditions.js';
import { GAPS, TICKS } from '../schema/tables.js';

/** Summarises the numeric trade ids of one market in one minute. The span runs from its first tick to its last. */
export interface IdSummary extends Minute, TimeRange {
  readonly ticks: number;
  readonly distinctIds: number;
  readonly lowest: bigint;
  readonly highest: bigint;
}

type SummaryRow = [string, string, number, number, number, string | null, string | null, number, number];

/** Summarises every market's minutes in the span, oldest first. A minute without a numeric id is left out. */
export function summarizeIdsInSpan(database: Database, span: TimeRange): Promise<IdSummary[]> {
  return summarizeIds(database, during(span));
}

export function summarizeIdsInMinutes(database: Database, minutes: readonly Minute[]): Promise<IdSummary[]> {
  return readByMinutePages(minutes, async (page) => summarizeIds(database, await ticksInMinutes(database, page)));
}

export async function readTradeIds(database: Database, minute: Minute): Promise<{ id: string; timeMs: number }[]> {
  const rows = await database.query<[string, number]>(
    `SELECT trade_id, ${asMs('ts')} FROM ${database.sqlName(TICKS)} ` +
      `WHERE ${during(minuteSpan(minute.startMs))} AND ${ofMarket(minute)}`,
  );
  return rows.map(([id, timeMs]) => ({ id, timeMs }));
}

/** Reads the names of the venues for which the ledger has ever recorded a gap as a range of trade ids. */
export async function readVenuesWithIdGaps(database: Database): Promise<Set<string>> {
  const rows = await database.query<[string]>(
    `SELECT DISTINCT venue FROM ${database.sqlName(GAPS)} WHERE feed = 'ticks' AND last_id IS NOT NULL`,
  );
  return new Set(rows.flat());
}

async function summarizeIds(database: Database, where: string): Promise<IdSummary[]> {
  // An id that is not a number is cast to null. The ids come back as text, because a JSON number would be rounded.
  const rows = await database.query<SummaryRow>(
    `SELECT venue, symbol, ${asMs("timestamp_floor('m', ts)")} AS start, count(), ` +
      `count_distinct(trade_id::long), min(trade_id::long)::varchar, max(trade_id::long)::varchar, ` +
      `${asMs('min(ts)')}, ${asMs('max(ts)')} FROM ${database.sqlName(TICKS)} WHERE ${where} ORDER BY start`,
  );
  return rows.flatMap(([venue, symbol, startMs, ticks, distinctIds, lowest, highest, fromMs, untilMs]) =>
    lowest === null || highest === null
      ? []
      : {
          venue,
          symbol,
          startMs,
          fromMs,
          untilMs,
          ticks,
          distinctIds,
          lowest: BigInt(lowest),
          highest: BigInt(highest),
        },
  );
}
