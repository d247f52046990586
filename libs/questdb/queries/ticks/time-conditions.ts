import { HOUR_MS, mergeSpans, MINUTE_MS, type TimeRange } from '../../../market/time.js';
import type { Database } from '../../client/database.js';
import { duringAny, ofAnyMarket } from '../../client/sql.js';
import { TICKS } from '../../schema/tables.js';
import type { Minute } from '../bars/minute-pages.js';

// Chooses how a query for ticks states its times. In a Parquet partition, QuestDB decodes a whole row group for each
// span in the query, however short the span is. Where ticks are sparse, one long span is therefore much faster than
// many short ones.

/** Spans that are further apart than this are never joined into one. */
export const MAX_JOIN_DISTANCE_MS = HOUR_MS;
/** Scanning this many ticks takes about as long as visiting one more span. */
const TICKS_PER_SPAN = 20_000;
const MIN_SPANS_TO_JOIN = 16;

/**
 * Whether reading the long spans is faster than reading the short spans that they cover. It counts the ticks in the
 * long spans, which costs QuestDB only a binary search.
 */
export async function isWorthScanning(
  database: Database,
  long: readonly TimeRange[],
  shortSpans: number,
): Promise<boolean> {
  if (shortSpans < Math.max(MIN_SPANS_TO_JOIN, 2 * long.length)) return false;
  const [[ticks] = [0]] = await database.query<[number]>(
    `SELECT count() FROM ${database.sqlName(TICKS)} WHERE ${duringAny(long)}`,
  );
  return ticks <= TICKS_PER_SPAN * shortSpans;
}

/** The WHERE condition for the ticks of one page from `minutePages`. */
export function ticksInMinutes(database: Database, page: readonly Minute[]): Promise<string> {
  return ticksInSlots(database, page, MINUTE_MS);
}

/**
 * The WHERE condition for the ticks of any of these markets in any of these time slots. Each slot is `lengthMs` long,
 * and starts at a multiple of that.
 */
export async function ticksInSlots(database: Database, slots: readonly Minute[], lengthMs: number): Promise<string> {
  const startsMs = [...new Set(slots.map(({ startMs }) => startMs))];
  const exact = mergeSpans(startsMs.map((fromMs) => ({ fromMs, untilMs: fromMs + lengthMs - 1 })));
  const joined = mergeSpans(exact.map((span) => ({ ...span, untilMs: span.untilMs + MAX_JOIN_DISTANCE_MS }))).map(
    (span) => ({ ...span, untilMs: span.untilMs - MAX_JOIN_DISTANCE_MS }),
  );
  if (!(await isWorthScanning(database, joined, exact.length))) return `${duringAny(exact)} AND ${ofAnyMarket(slots)}`;
  const numbers = startsMs.map((startMs) => startMs / lengthMs).join();
  return `${duringAny(joined)} AND ${ofAnyMarket(slots)} AND ts::long/${lengthMs * 1000} IN (${numbers})`;
}
