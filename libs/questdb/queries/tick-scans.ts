import { HOUR_MS, mergeSpans, MINUTE_MS, type Span } from '../../market/time.js';
import type { Market } from '../../market/topics.js';
import type { Database } from '../client/database.js';
import { duringAny, ofAnyMarket } from '../client/sql.js';
import { TICKS } from '../schema/tables.js';

// In a Parquet partition, QuestDB decodes a whole group of rows for each span of a query, however short the span is.
// Where ticks are sparse it is therefore far quicker to scan one long span than to visit many short ones.

/** Spans that are further apart than this are always read apart. */
export const LONGEST_BRIDGE_MS = HOUR_MS;
/** Scanning this many ticks takes about as long as visiting one more span. */
const TICKS_PER_SPAN = 20_000;
const FEWEST_SPANS_WORTH_SAVING = 16;

/** Whether to scan these long spans in place of so many short ones. Counting costs QuestDB only a binary search. */
export async function isWorthScanning(database: Database, long: readonly Span[], shortSpans: number): Promise<boolean> {
  if (shortSpans < Math.max(FEWEST_SPANS_WORTH_SAVING, 2 * long.length)) return false;
  const [[ticks] = [0]] = await database.query<[number]>(
    `SELECT count() FROM ${database.sqlName(TICKS)} WHERE ${duringAny(long)}`,
  );
  return ticks <= TICKS_PER_SPAN * shortSpans;
}

/** The condition for the ticks in one of `minutePages`. */
export function ticksInMinutes(database: Database, page: readonly (Market & { startMs: number })[]): Promise<string> {
  return ticksInSlots(database, page, MINUTE_MS);
}

/** The condition for the ticks of any of these markets in any of these slots, which start at multiples of their length. */
export async function ticksInSlots(
  database: Database,
  slots: readonly (Market & { startMs: number })[],
  lengthMs: number,
): Promise<string> {
  const startsMs = [...new Set(slots.map(({ startMs }) => startMs))];
  const exact = mergeSpans(startsMs.map((fromMs) => ({ fromMs, untilMs: fromMs + lengthMs - 1 })));
  const bridged = mergeSpans(exact.map((span) => ({ ...span, untilMs: span.untilMs + LONGEST_BRIDGE_MS }))).map(
    (span) => ({ ...span, untilMs: span.untilMs - LONGEST_BRIDGE_MS }),
  );
  if (!(await isWorthScanning(database, bridged, exact.length))) return `${duringAny(exact)} AND ${ofAnyMarket(slots)}`;
  const numbers = startsMs.map((startMs) => startMs / lengthMs).join();
  return `${duringAny(bridged)} AND ${ofAnyMarket(slots)} AND ts::long/${lengthMs * 1000} IN (${numbers})`;
}
