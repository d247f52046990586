import { compareDecimals, fromUnits, parseDecimal, toUnits } from '../../../market/decimal.js';
import type { VenueBar } from '../../../market/records/trades.js';
import { minuteSpan, type TimeRange, widen } from '../../../market/time.js';
import { marketKey } from '../../../market/topics.js';
import { SAME_TRADE_WITHIN_MS, TICK_DIGITS } from '../../../market/validation/tick.js';
import { disagreements } from '../../../market/venue-bar.js';
import type { Database } from '../../client/database.js';
import { asMs, duringAny, ofAnyMarket } from '../../client/sql.js';
import { BARS, TICKS } from '../../schema/tables.js';
import { readUnfilledGaps } from '../gaps.js';
import { minutePages } from './minute-pages.js';
import { minuteKey, selectMinutes } from './stored-bars.js';

export interface Disagreement {
  readonly candle: VenueBar;
  /** The names of the fields that differ. */
  readonly figures: readonly string[];
}

/** Finds the venue's candles that contradict our stored bars. It skips the minutes that overlap an open or lost gap. */
export async function findDisagreements(database: Database, candles: readonly VenueBar[]): Promise<Disagreement[]> {
  const ours = new Map((await selectMinutes(database, BARS, candles)).map((bar) => [minuteKey(bar), bar]));
  const differing = candles
    .map((candle) => ({ candle, figures: disagreements(ours.get(minuteKey(candle)), candle) }))
    .filter(({ figures }) => figures.length > 0);
  if (differing.length === 0) return [];
  const gaps = await readUnfilledGaps(
    database,
    differing.map(({ candle: { venue, symbol, startMs } }) => ({ venue, symbol, ...minuteSpan(startMs) })),
  );
  const unexplained = differing.filter(({ candle }) => {
    const { fromMs, untilMs } = minuteSpan(candle.startMs);
    return !gaps.get(marketKey(candle))?.some((gap) => gap.fromMs <= untilMs && (gap.untilMs ?? Infinity) >= fromMs);
  });
  const shifted = await explainedByClock(
    database,
    unexplained.map(({ candle }) => candle).filter((candle) => candle.ownClock),
  );
  return unexplained.filter(({ candle }) => !shifted.has(candle));
}

/**
 * Some venues time their candles by another clock than their trades, which can move a trade into the next or the
 * previous minute. This returns the candles whose volume could result from our ticks in that way.
 */
async function explainedByClock(database: Database, candles: readonly VenueBar[]): Promise<Set<VenueBar>> {
  const explained = new Set<VenueBar>();
  const widenedMinute = (candle: VenueBar): TimeRange => widen(minuteSpan(candle.startMs), SAME_TRADE_WITHIN_MS);
  for (const part of minutePages(candles)) {
    const rows = await database.query<[string, string, number, string]>(
      `SELECT venue, symbol, ${asMs(`timestamp_floor('${SAME_TRADE_WITHIN_MS / 1000}s', ts)`)}, sum(quantity) ` +
        `FROM ${database.sqlName(TICKS)} WHERE ${duringAny(part.map(widenedMinute))} AND ${ofAnyMarket(part)}`,
    );
    const slices = new Map(rows.map(([venue, symbol, startMs, sum]) => [minuteKey({ venue, symbol, startMs }), sum]));
    for (const candle of part) {
      const volumeIn = ({ fromMs, untilMs }: TimeRange): string => {
        let units = 0n;
        for (let startMs = fromMs; startMs < untilMs; startMs += SAME_TRADE_WITHIN_MS) {
          units += toUnits(parseDecimal(slices.get(minuteKey({ ...candle, startMs })) ?? '') ?? '0', TICK_DIGITS);
        }
        return fromUnits(units, TICK_DIGITS);
      };
      const minVolume = volumeIn(widen(minuteSpan(candle.startMs), -SAME_TRADE_WITHIN_MS));
      const maxVolume = volumeIn(widenedMinute(candle));
      const between = compareDecimals(minVolume, candle.volume) <= 0 && compareDecimals(candle.volume, maxVolume) <= 0;
      if (between && minVolume !== maxVolume) explained.add(candle);
    }
  }
  return explained;
}
