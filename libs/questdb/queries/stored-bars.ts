import { BarFold, compareEdges, type Edge, type Totals, type Trade } from '../../market/bar.js';
import { type Decimal, parseDecimal, toUnits } from '../../market/decimal.js';
import { TICK_DIGITS } from '../../market/tick.js';
import { minuteOf, minuteSpan, type Span } from '../../market/time.js';
import { type Market, marketKey } from '../../market/topics.js';
import { groupBy } from '../../runtime/collections.js';
import type { Database } from '../client/database.js';
import { QuestDbRefusal } from '../client/failures.js';
import {
  asMs,
  during,
  duringAny,
  inQuerySizedParts,
  namesOf,
  ofAnyMarket,
  ofMarket,
  timestamp,
} from '../client/sql.js';
import type { Table } from '../schema/table.js';
import { BARS, TICKS } from '../schema/tables.js';
import { minutePages } from './minute-pages.js';
import { readTrades } from './stored-ticks.js';
import { readEdgeMs } from './stored-times.js';
import { ticksInMinutes, ticksInSlots } from './tick-scans.js';

export interface Minute extends Market {
  readonly startMs: number;
}

type SummedMinute = Totals & { readonly ticks: Span };
type SumsRow = [string, string, number, string, string, string, string | null, string | null, ...number[]];

const MINUTE = asMs("timestamp_floor('m', ts)");
/** Up to this many ticks a minute, reading them all is quicker than naming the first and the last of each. */
const FEW_TICKS_PER_MINUTE = 3;

export function minuteKey(minute: Minute): string {
  return `${marketKey(minute)}\n${minute.startMs}`;
}

/** The bars that the stored ticks give for these minutes. A minute without ticks has none. */
export function foldMinutes(database: Database, minutes: readonly Minute[]): Promise<BarFold[]> {
  return inMinutes(minutes, async (page) => foldWhere(database, await ticksInMinutes(database, page)));
}

export function selectMinutes<Row extends Minute>(
  database: Database,
  table: Table<Row>,
  minutes: readonly Minute[],
): Promise<Row[]> {
  return inMinutes(minutes, (page) => database.select(table, `WHERE ${barsIn(page)}`));
}

/** The stored ticks of these minutes, each with its minute. */
export function readTradesIn(database: Database, minutes: readonly Minute[]): Promise<(Trade & Minute)[]> {
  return inMinutes(minutes, async (page) => {
    const trades = await readTrades(database, await ticksInMinutes(database, page));
    return trades.map((trade) => ({ ...trade, startMs: minuteOf(trade.tradedAtMs) }));
  });
}

/**
 * The bars of the ticks that match; the condition must select whole minutes. QuestDB sums, but the open and the close
 * are picked here: its first() and last() go by the order of storage, not by trade id.
 */
export async function foldWhere(database: Database, where: string): Promise<BarFold[]> {
  const summed = await sumWhere(database, where);
  const edges = await readEdges(database, where, summed);
  const edgesAt = groupBy(edges.sort(compareEdges), (edge) => minuteKey({ ...edge, startMs: edge.tradedAtMs }));
  return summed.flatMap((minute) => {
    const first = edgesAt.get(minuteKey({ ...minute, startMs: minute.ticks.fromMs }))?.[0];
    const last = edgesAt.get(minuteKey({ ...minute, startMs: minute.ticks.untilMs }))?.at(-1);
    // They are gone only if the minute has expired between the two queries.
    return first && last ? new BarFold(minute, first, last) : [];
  });
}

/** How many trades each of these minutes has according to its bar, and how many ticks are stored of it. */
export async function* countTrades<Wanted extends Minute>(
  database: Database,
  minutes: readonly Wanted[],
): AsyncGenerator<{ minute: Wanted; inBar: number; inTicks: number }> {
  const count = async (table: Table, figure: string, where: string): Promise<Map<string, number>> => {
    const rows = await database.query<[string, string, number, number]>(
      `SELECT venue, symbol, ${MINUTE}, ${figure} FROM ${database.sqlName(table)} WHERE ${where}`,
    );
    return new Map(rows.map(([venue, symbol, startMs, trades]) => [minuteKey({ venue, symbol, startMs }), trades]));
  };
  for (const page of minutePages(minutes)) {
    const inBars = await count(BARS, 'trades', barsIn(page));
    const inTicks = await count(TICKS, 'count()', await ticksInMinutes(database, page));
    for (const minute of page) {
      const key = minuteKey(minute);
      yield { minute, inBar: inBars.get(key) ?? 0, inTicks: inTicks.get(key) ?? 0 };
    }
  }
}

/** The newest bars: those that may have been open, or not yet published, when another sink let go of them. */
export async function readNewestBars(database: Database, withinMs: number): Promise<Minute[]> {
  const nowMs = Date.now();
  const newestMs = (await readEdgeMs(database, BARS, 'newest', { fromMs: 0, untilMs: nowMs })) ?? nowMs;
  const rows = await database.query<[string, string, number]>(
    `SELECT venue, symbol, ${asMs('ts')} FROM ${database.sqlName(BARS)} WHERE ts >= ${timestamp(newestMs - withinMs)}`,
  );
  return rows.map(([venue, symbol, startMs]) => ({ venue, symbol, startMs }));
}

/** The first or the last minute with a bar in the span, for each market that has one there. */
export async function readOutermostMinutes(database: Database, end: 'min' | 'max', span: Span): Promise<Minute[]> {
  const rows = await database.query<[string, string, number]>(
    `SELECT venue, symbol, ${asMs(`${end}(ts)`)} FROM ${database.sqlName(BARS)} WHERE ${during(span)}`,
  );
  return rows.map(([venue, symbol, startMs]) => ({ venue, symbol, startMs }));
}

/** Reads the minutes a page at a time. `read` may give other minutes too, which are left out. */
export async function inMinutes<Found extends Minute>(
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

/** Ticks that include those of the first and the last millisecond of each summed minute. */
async function readEdges(
  database: Database,
  where: string,
  summed: readonly SummedMinute[],
): Promise<(Edge & Market)[]> {
  const edges: (Edge & Market)[] = [];
  const read = async (condition: string): Promise<void> => {
    const rows = await database.query<[string, string, number, string, string]>(
      `SELECT venue, symbol, ${asMs('ts')}, trade_id, price FROM ${database.sqlName(TICKS)} WHERE ${condition}`,
    );
    for (const [venue, symbol, tradedAtMs, tradeId, price] of rows) {
      edges.push({ venue, symbol, tradedAtMs, tradeId, price: toUnits(exact(price), TICK_DIGITS) });
    }
  };
  const ticks = summed.reduce((sum, { trades }) => sum + trades, 0);
  if (ticks > 0 && ticks <= FEW_TICKS_PER_MINUTE * summed.length) {
    await read(where);
    return edges;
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
  return edges;
}

async function sumWhere(database: Database, where: string): Promise<SummedMinute[]> {
  try {
    return await querySums(database, where, 'sum(price * quantity)');
  } catch (error) {
    if (!isOverflow(error)) throw error;
  }
  // One absurd minute must not stop the others, so each is asked for its quote volume alone.
  const summed: SummedMinute[] = [];
  for (const minute of await querySums(database, where, 'NULL')) {
    const alone = `${duringAny([minuteSpan(minute.startMs)])} AND ${ofMarket(minute)}`;
    const [whole = minute] = await querySums(database, alone, 'sum(price * quantity)').catch((error: unknown) => {
      if (isOverflow(error)) return [];
      throw error;
    });
    summed.push(whole);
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
      high: exact(high),
      low: exact(low),
      volume: exact(volume),
      quoteVolume: quote === null ? undefined : exact(quote),
      buyVolume: withSide === trades ? exact(bought ?? '0') : undefined,
      trades,
      ticks: { fromMs, untilMs },
    };
  });
}

function isOverflow(error: unknown): boolean {
  return error instanceof QuestDbRefusal && /overflow/i.test(error.message);
}

function exact(cell: string): Decimal {
  const value = parseDecimal(cell);
  if (value === undefined) throw new Error(`QuestDB gave ${cell} for a decimal`);
  return value;
}
