// The answers about one market.
import { DAY_MS, MINUTE_MS, SECOND_MS, type TimeRange } from '../../libs/market/time.js';
import type { Market } from '../../libs/market/topics.js';
import { CLOCK_LEAD_MS } from '../../libs/market/validation/tick.js';
import type { Database } from '../../libs/questdb/client/database.js';
import { findStartOfSilence, readCandles } from '../../libs/questdb/ui/candles.js';
import { readGapBands, readLedger } from '../../libs/questdb/ui/ledger.js';
import { readPublicDeadLetters } from '../../libs/questdb/ui/public-dead-letters.js';
import { countTradesBySecond, readLatestTrades } from '../../libs/questdb/ui/recent-ticks.js';
import { type CandlePage, type Interval, INTERVALS, type MarketDetail } from './page/api.js';

const TRADES = 50;
const GAPS_OF_EACH_STATUS = 25;
const DEAD_LETTERS = 20;
const ACTIVITY_MS = 2 * MINUTE_MS;

/** @param lastBarMs The market's newest bar, if that is known. The latest trades are those of the day before it. */
export async function readMarketDetail(database: Database, market: Market, lastBarMs?: number): Promise<MarketDetail> {
  const nowMs = Date.now();
  const tradeSpans = [aroundNow(nowMs, MINUTE_MS)];
  if (lastBarMs !== undefined) tradeSpans.push({ fromMs: lastBarMs - DAY_MS, untilMs: lastBarMs });
  const recent = { fromMs: floorTo(nowMs - ACTIVITY_MS, SECOND_MS), untilMs: nowMs };
  const [trades, ledger, deadLetters, gaps, seconds] = await Promise.all([
    readLatestTrades(database, market, tradeSpans, TRADES),
    readLedger(database, market, GAPS_OF_EACH_STATUS),
    readPublicDeadLetters(database, market, DEAD_LETTERS),
    readGapBands(database, market, recent),
    countTradesBySecond(database, market, recent),
  ]);
  return {
    trades,
    ledger: ledger.map(({ status, reason, fromMs, untilMs, firstId, lastId }) => {
      return { status, reason, fromMs, untilMs, firstId, lastId };
    }),
    deadLetters,
    activity: { ...recent, seconds, gaps },
  };
}

export async function readCandlePage(
  database: Database,
  market: Market,
  interval: Interval,
  beforeMs: number | undefined,
): Promise<CandlePage> {
  const { lengthMs, perPage } = INTERVALS[interval];
  const endMs = beforeMs === undefined ? undefined : ceilTo(beforeMs, lengthMs);
  const span =
    endMs === undefined
      ? aroundNow(Date.now(), lengthMs)
      : { fromMs: Math.max(0, endMs - perPage * lengthMs), untilMs: endMs - 1 };
  // The page reaches back over the time in which the market has no bar, so that the next one need not be empty.
  const fromMs =
    endMs === undefined ? span.fromMs : ceilTo(await findStartOfSilence(database, market, span.fromMs), lengthMs);
  // The gaps are read first. If one is filled meanwhile, it is still shaded over the candles that lack its trades.
  const earlierGaps =
    fromMs < span.fromMs ? await readGapBands(database, market, { fromMs, untilMs: span.fromMs - 1 }) : [];
  const gaps = [...earlierGaps, ...(await readGapBands(database, market, span))];
  return { fromMs, untilMs: span.untilMs, gaps, candles: await readCandles(database, market, span, lengthMs) };
}

/** The whole candles in which a venue's present can lie, given that its clock is not ours. */
function aroundNow(nowMs: number, lengthMs: number): TimeRange {
  return {
    fromMs: floorTo(nowMs - CLOCK_LEAD_MS, lengthMs),
    untilMs: floorTo(nowMs + CLOCK_LEAD_MS, lengthMs) + lengthMs - 1,
  };
}

function floorTo(timeMs: number, stepMs: number): number {
  return Math.floor(timeMs / stepMs) * stepMs;
}

function ceilTo(timeMs: number, stepMs: number): number {
  return Math.ceil(timeMs / stepMs) * stepMs;
}
