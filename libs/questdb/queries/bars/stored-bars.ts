// Reads stored bars, and rebuilds bars from the stored ticks.
import { BarBuilder, compareByTimeAndId, type PricePoint, type Totals, type Trade } from '../../../market/bar.js';
import { type Decimal, parseDecimal, toUnits } from '../../../market/decimal.js';
import { minuteOf, minuteSpan, type TimeRange } from '../../../market/time.js';
import { type Market, marketKey } from '../../../market/topics.js';
import { TICK_DIGITS } from '../../../market/validation/tick.js';
import { groupBy } from '../../../runtime/collections.js';
import type { Database } from '../../client/database.js';
import { QuestDbRefusal } from '../../client/failures.js';
import {
  asMs,
  during,
  duringAny,
  inQuerySizedParts,
  namesOf,
  ofAnyMarket,
  ofMarket,
  timestamp,
} from '../../client/sql.js';
import type { Table } from '../../schema/table-definition.js';
import { BARS, TICKS } from '../../schema/tables.js';
import { readEdgeMs } from '../oldest-and-newest.js';
import { readTrades } from '../ticks/stored-ticks.js';
import { ticksInMinutes, ticksInSlots } from '../ticks/time-conditions.js';
import { type Minute, minutePages } from './minute-pages.js';

/** `ticks` runs from the time of the minute's first tick to that of its last. */
type SummedMinute = Totals & { readonly ticks: TimeRange };
type SumsRow = [string, string, number, string, string, string, string | null, string | null, ...number[]];

const MINUTE = asMs("timestamp_floor('m', ts)");
/** With at most this many ticks a minute, reading them all is faster than asking for each minute's first and last. */
const FEW_TICKS_PER_MINUTE = 3;

export function minuteKey(minute: Minute): string {
  return `${marketKey(minute)}\n${minute.startMs}`;
}

/** Builds the bars of these minutes from the stored ticks. A minute without ticks gets no bar. */
export function buildBarsOfMinutes(database: Database, minutes: readonly Minute[]): Promise<BarBuilder[]> {
  return readByMinutePages(minutes, async (page) => buildBarsWhere(database, await ticksInMinutes(database, page)));
}

/** Reads the rows of these minutes from a table of bars. */
export function selectMinutes<Row extends Minute>(
  database: Database,
  table: Table<Row>,
  minutes: readonly Minute[],
): Promise<Row[]> {
  return readByMinutePages(minutes, (page) => database.select(table, `WHERE ${barsIn(page)}`));
}

/** The stored ticks of these minutes, each with its minute. */
export function readTradesIn(database: Database, minutes: readonly Minute[]): Promise<(Trade & Minute)[]> {
  return readByMinutePages(minutes, async (page) => {
    const trades = await readTrades(database, await ticksInMinutes(database, page));
    return trades.map((trade) => ({ ...trade, startMs: minuteOf(trade.tradedAtMs) }));
  });
}

/**
 * Builds bars from the ticks that match a condition, which must select whole minutes. QuestDB computes the totals, but
 * the open and the close are picked here. QuestDB's first() and last() order the ticks of one millisecond as they were
 * stored, and a backfill changes that order.
 */
export async function buildBarsWhere(database: Database, where: string): Promise<BarBuilder[]> {
  const summed = await sumWhere(database, where);
  const points = await readOpenAndCloseTicks(database, where, summed);
  const pointsAt = groupBy(points.sort(compareByTimeAndId), (point) =>
    minuteKey({ ...point, startMs: point.tradedAtMs }),
  );
  return summed.flatMap((minute) => {
    const first = pointsAt.get(minuteKey({ ...minute, startMs: minute.ticks.fromMs }))?.[0];
    const last = pointsAt.get(minuteKey({ ...minute, startMs: minute.ticks.untilMs }))?.at(-1);
    // The ticks are missing only if the TTL dropped the minute between the two queries.
    return first && last ? new BarBuilder(minute, first, last) : [];
  });
}

/**
 * For each bar, yields the number of trades according to the stored bar of its minute, and the number of stored ticks.
 * The bar is whole if both are its own number.
 */
export async function* countTrades<Counted extends Minute & Pick<Totals, 'trades'>>(
  database: Database,
  bars: readonly Counted[],
): AsyncGenerator<{ bar: Counted; inBar: number; inTicks: number; isWhole: boolean }> {
  const count = async (table: Table, expression: string, where: string): Promise<Map<string, number>> => {
    const rows = await database.query<[string, string, number, number]>(
      `SELECT venue, symbol, ${MINUTE}, ${expression} FROM ${database.sqlName(table)} WHERE ${where}`,
    );
    return new Map(rows.map(([venue, symbol, startMs, trades]) => [minuteKey({ venue, symbol, startMs }), trades]));
  };
  for (const page of minutePages(bars)) {
    const inBars = await count(BARS, 'trades', barsIn(page));
    const inTicks = await count(TICKS, 'count()', await ticksInMinutes(database, page));
    for (const bar of page) {
      const key = minuteKey(bar);
      const counts = { inBar: inBars.get(key) ?? 0, inTicks: inTicks.get(key) ?? 0 };
      yield { bar, ...counts, isWhole: counts.inBar === bar.trades && counts.inTicks === bar.trades };
    }
  }
}

/**
 * The minutes of the bars that are at most `withinMs` older than the newest. When a sink takes over from another, these
 * are the bars that may still have been open or unpublished.
 */
export async function readNewestBars(database: Database, withinMs: number): Promise<Minute[]> {
  const nowMs = Date.now();
  const newestMs = (await readEdgeMs(database, BARS, 'newest', { fromMs: 0, untilMs: nowMs })) ?? nowMs;
  const rows = await database.query<[string, string, number]>(
    `SELECT venue, symbol, ${asMs('ts')} FROM ${database.sqlName(BARS)} WHERE ts >= ${timestamp(newestMs - withinMs)}`,
  );
  return rows.map(([venue, symbol, startMs]) => ({ venue, symbol, startMs }));
}

/** The first or the last minute with a bar in the span, for each market that has one there. */
export async function readOutermostMinutes(database: Database, end: 'min' | 'max', span: TimeRange): Promise<Minute[]> {
  const rows = await database.query<[string, string, number]>(
    `SELECT venue, symbol, ${asMs(`${end}(ts)`)} FROM ${database.sqlName(BARS)} WHERE ${during(span)}`,
  );
  return rows.map(([venue, symbol, startMs]) => ({ venue, symbol, startMs }));
}

/** Calls `read` for each page of the minutes, and drops any rows that it returns for other minutes. */
export async function readByMinutePages<Found extends Minute>(
  minutes: readonly Minute[],
  read: (page: readonly Minute[]) => Promise<Found[]>,
): Promise<Found[]> {
  const found: Found[] = [];
  for (const page of minutePages(minutes)) {
    const wanted = new Set(page.map(minuteKey));
    for (const row of await read(page)) if (wanted.has(minuteKey(row))) found.push(row);
  }
  return found;
}

function barsIn(page: readonly Minute[]): string {
  return `${duringAny(page.map(({ startMs }) => minuteSpan(startMs)))} AND ${ofAnyMarket(page)}`;
}

/** Reads the ticks that share a millisecond with the first or the last tick of each minute, and perhaps others. */
async function readOpenAndCloseTicks(
  database: Database,
  where: string,
  summed: readonly SummedMinute[],
): Promise<(PricePoint & Market)[]> {
  const points: (PricePoint & Market)[] = [];
  const read = async (condition: string): Promise<void> => {
    const rows = await database.query<[string, string, number, string, string]>(
      `SELECT venue, symbol, ${asMs('ts')}, trade_id, price FROM ${database.sqlName(TICKS)} WHERE ${condition}`,
    );
    for (const [venue, symbol, tradedAtMs, tradeId, price] of rows) {
      points.push({ venue, symbol, tradedAtMs, tradeId, price: toUnits(toDecimal(price), TICK_DIGITS) });
    }
  };
  const ticks = summed.reduce((sum, { trades }) => sum + trades, 0);
  if (ticks > 0 && ticks <= FEW_TICKS_PER_MINUTE * summed.length) {
    await read(where);
    return points;
  }
  const instants = summed
    .flatMap(({ venue, symbol, ticks: { fromMs, untilMs } }) =>
      [...new Set([fromMs, untilMs])].map((startMs) => ({ venue, symbol, startMs })),
    )
    .sort((a, b) => a.startMs - b.startMs);
  for (const part of inQuerySizedParts(
    instants,
    (instant) => [...namesOf(instant), String(instant.startMs)],
    ({ startMs }) => ({ fromMs: startMs, untilMs: startMs }),
  )) {
    await read(await ticksInSlots(database, part, 1));
  }
  return points;
}

async function sumWhere(database: Database, where: string): Promise<SummedMinute[]> {
  try {
    return await querySums(database, where, 'sum(price * quantity)');
  } catch (error) {
    if (!isOverflow(error)) throw error;
  }
  // One minute's quote volume overflowed. Ask for each minute's separately, so that only that minute goes without.
  const summed: SummedMinute[] = [];
  for (const minute of await querySums(database, where, 'NULL')) {
    const onlyThisMinute = `${duringAny([minuteSpan(minute.startMs)])} AND ${ofMarket(minute)}`;
    const [withQuoteVolume = minute] = await querySums(database, onlyThisMinute, 'sum(price * quantity)').catch(
      (error: unknown) => {
        if (isOverflow(error)) return [];
        throw error;
      },
    );
    summed.push(withQuoteVolume);
  }
  return summed;
}

async function querySums(database: Database, where: string, quoteVolume: string): Promise<SummedMinute[]> {
  const rows = await database.query<SumsRow>(
    `SELECT venue, symbol, ${MINUTE}, max(price), min(price), sum(quantity), ${quoteVolume}, ` +
      `sum(CASE WHEN side = 'buy' THEN quantity END), count(), count(side), ${asMs('min(ts)')}, ${asMs('max(ts)')} ` +
      `FROM ${database.sqlName(TICKS)} WHERE ${where}`,
  );
  return rows.map(([venue, symbol, startMs, high, low, volume, quote, bought, ...counts]) => {
    const [trades = 0, withSide, fromMs = 0, untilMs = 0] = counts;
    return {
      venue,
      symbol,
      startMs,
      high: toDecimal(high),
      low: toDecimal(low),
      volume: toDecimal(volume),
      quoteVolume: quote === null ? undefined : toDecimal(quote),
      buyVolume: withSide === trades ? toDecimal(bought ?? '0') : undefined,
      trades,
      ticks: { fromMs, untilMs },
    };
  });
}

function isOverflow(error: unknown): boolean {
  return error instanceof QuestDbRefusal && /overflow/i.test(error.message);
}

export function toDecimal(cell: string): Decimal {
  const value = parseDecimal(cell);
  if (value === undefined) throw new Error(`QuestDB gave ${cell} for a decimal`);
  return value;
}
