// One market's candles of any length, exact, from the minute bars.
import type { MinuteBar } from '../../market/bar.js';
import { compareDecimals } from '../../market/decimal.js';
import { DAY_MS, MINUTE_MS, type TimeRange } from '../../market/time.js';
import type { Market } from '../../market/topics.js';
import type { Database } from '../client/database.js';
import { asMs, during, ofMarket } from '../client/sql.js';
import { selectMinutes, toDecimal } from '../queries/bars/stored-bars.js';
import { readEdgeMs } from '../queries/oldest-and-newest.js';
import { BARS } from '../schema/tables.js';

export type Candle = Pick<MinuteBar, 'startMs' | 'open' | 'high' | 'low' | 'close' | 'volume' | 'trades'>;

type TotalsRow = [number, firstMs: number, lastMs: number, high: string, low: string, volume: string, trades: number];

/** The bars have no index by market, so a search reads those of all markets. It covers this much at a time. */
const SEARCH_WINDOW_MS = 30 * DAY_MS;

/** Reads the candles of a span that consists of whole ones, oldest first. They are aligned to UTC. */
export async function readCandles(
  database: Database,
  market: Market,
  span: TimeRange,
  lengthMs: number,
): Promise<Candle[]> {
  const where = `WHERE ${during(span)} AND ${ofMarket(market)}`;
  if (lengthMs === MINUTE_MS) return (await database.select(BARS, where)).map(toCandle);
  // QuestDB's first() and last() can pick the wrong row of a DECIMAL column, so the outer minutes are read apart.
  const totals = await database.query<TotalsRow>(
    `SELECT ts::long/${lengthMs * 1000}L AS place, ${asMs('min(ts)')}, ${asMs('max(ts)')}, max(high), min(low), ` +
      `sum(volume), sum(trades) FROM ${database.sqlName(BARS)} ${where} ORDER BY place`,
  );
  const outerMs = new Set(totals.flatMap(([, firstMs, lastMs]) => [firstMs, lastMs]));
  const minutes = [...outerMs].map((startMs) => ({ ...market, startMs }));
  const bars = new Map((await selectMinutes(database, BARS, minutes)).map((bar) => [bar.startMs, bar]));
  return totals.flatMap(([place, firstMs, lastMs, high, low, volume, trades]) => {
    const [first, last] = [bars.get(firstMs), bars.get(lastMs)];
    if (!first || !last) return [];
    // A trade may have come between the two queries. The range must still hold the open and the close.
    const prices = [toDecimal(high), toDecimal(low), first.open, last.close].sort(compareDecimals);
    return {
      startMs: place * lengthMs,
      open: first.open,
      high: prices.at(-1) ?? first.open,
      low: prices[0] ?? first.open,
      close: last.close,
      volume: toDecimal(volume),
      trades,
    };
  });
}

/**
 * Finds how far back from a time the market has no bar. The answer is the start of that empty stretch, and 0 if nothing
 * older is stored. The search is bounded, so the market may have no bar just before the answer either.
 */
export async function findStartOfSilence(database: Database, market: Market, beforeMs: number): Promise<number> {
  if (beforeMs <= 0) return 0;
  const untilMs = await readEdgeMs(database, BARS, 'newest', { fromMs: 0, untilMs: beforeMs - 1 });
  if (untilMs === undefined) return 0;
  const fromMs = Math.max(0, untilMs - SEARCH_WINDOW_MS);
  const [own] = await database.query<[number]>(
    `SELECT ${asMs('ts')} FROM ${database.sqlName(BARS)} ` +
      `WHERE ${during({ fromMs, untilMs })} AND ${ofMarket(market)} ORDER BY ts DESC LIMIT 1`,
  );
  if (own) return own[0] + MINUTE_MS;
  return fromMs > ((await readEdgeMs(database, BARS, 'oldest')) ?? Infinity) ? fromMs : 0;
}

function toCandle({ startMs, open, high, low, close, volume, trades }: MinuteBar): Candle {
  return { startMs, open, high, low, close, volume, trades };
}
