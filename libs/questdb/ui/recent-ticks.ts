// One market's newest ticks.
import type { Tick } from '../../market/records/trades.js';
import type { TimeRange } from '../../market/time.js';
import type { Market } from '../../market/topics.js';
import { compareIds } from '../../market/validation/tick.js';
import type { Database } from '../client/database.js';
import { asMs, during, duringAny, ofMarket } from '../client/sql.js';
import type { Minute } from '../queries/bars/minute-pages.js';
import { toDecimal } from '../queries/bars/stored-bars.js';
import { ticksInMinutes } from '../queries/ticks/time-conditions.js';
import { BARS, TICKS } from '../schema/tables.js';

export type LatestTrade = Pick<Tick, 'tradeId' | 'tradedAtMs' | 'price' | 'quantity' | 'side' | 'origin'>;

export interface TradesInSecond {
  readonly startMs: number;
  readonly trades: number;
  /** How many of them were read from the venue's history. */
  readonly backfilled: number;
}

type TradeRow = [string, number, string, string, Required<Tick>['side'] | null, Required<Tick>['origin'] | null];

/**
 * Reads the newest trades within these spans, newest first. The bars say which minutes hold them, so the ticks of no
 * other minute are read, however seldom the market trades.
 */
export async function readLatestTrades(
  database: Database,
  market: Market,
  spans: readonly TimeRange[],
  limit: number,
): Promise<LatestTrade[]> {
  const bars = await database.query<[number, number]>(
    `SELECT ${asMs('ts')}, trades FROM ${database.sqlName(BARS)} ` +
      `WHERE ${duringAny(spans)} AND ${ofMarket(market)} ORDER BY ts DESC LIMIT ${limit}`,
  );
  const minutes: Minute[] = [];
  let found = 0;
  for (const [startMs, trades] of bars) {
    if (found < limit) minutes.push({ ...market, startMs });
    found += trades;
  }
  if (minutes.length === 0) return [];
  const rows = await database.query<TradeRow>(
    `SELECT trade_id, ${asMs('ts')}, price, quantity, side, origin FROM ${database.sqlName(TICKS)} ` +
      `WHERE ${await ticksInMinutes(database, minutes)} ` +
      `ORDER BY ts DESC, length(trade_id) DESC, trade_id DESC LIMIT ${limit}`,
  );
  return rows
    .map(([tradeId, tradedAtMs, price, quantity, side, origin]) => ({
      tradeId,
      tradedAtMs,
      price: toDecimal(price),
      quantity: toDecimal(quantity),
      side: side ?? undefined,
      origin: origin ?? undefined,
    }))
    .sort((a, b) => b.tradedAtMs - a.tradedAtMs || compareIds(b.tradeId, a.tradeId));
}

/** Counts the trades of each second of the span that has any. */
export async function countTradesBySecond(
  database: Database,
  market: Market,
  span: TimeRange,
): Promise<TradesInSecond[]> {
  const rows = await database.query<[number, number, number]>(
    `SELECT ${asMs("timestamp_floor('s', ts)")} AS start_ms, count(), sum(CASE WHEN origin = 'backfill' THEN 1 ELSE 0 END) ` +
      `FROM ${database.sqlName(TICKS)} WHERE ${during(span)} AND ${ofMarket(market)} ORDER BY start_ms`,
  );
  return rows.map(([startMs, trades, backfilled]) => ({ startMs, trades, backfilled }));
}
