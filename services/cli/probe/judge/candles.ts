// Judges whether the venue's candles agree with the trades in its history.
import { BarBuilder, type MinuteBar, toTrade } from '../../../../libs/market/bar.js';
import { toUnits } from '../../../../libs/market/decimal.js';
import type { Tick, VenueBar } from '../../../../libs/market/records/trades.js';
import { isoTime, minuteOf, minuteSpan, type TimeRange, widen } from '../../../../libs/market/time.js';
import { SAME_TRADE_WITHIN_MS, TICK_DIGITS } from '../../../../libs/market/validation/tick.js';
import { disagreements } from '../../../../libs/market/venue-bar.js';
import { groupBy } from '../../../../libs/runtime/collections.js';
import { plural } from '../../terminal.js';
import { type Comparison, isCovered } from './comparison.js';
import type { Verdict } from './finding.js';

/** The newest candles may not be out yet, so it takes this many minutes with trades to show that none come. */
const MINUTES_WITHOUT_CANDLES = 3;

export function judgeCandles(comparison: Comparison): Verdict {
  const { market, rows } = comparison;
  const { span = { fromMs: Infinity }, bars: candles = [] } = market.candles ?? {};
  const minutes = groupBy(rows, ({ tradedAtMs }) => minuteOf(tradedAtMs));
  // A candle that is timed by another clock can hold the nearest trades of the minutes beside it.
  const marginMs = candles.some(({ ownClock }) => ownClock) ? SAME_TRADE_WITHIN_MS : 0;
  const isWhole = (startMs: number): boolean =>
    startMs >= span.fromMs && isCovered(comparison, widen(minuteSpan(startMs), marginMs));

  const compared = candles
    .filter(({ startMs, volume }) => isWhole(startMs) && (volume !== '0' || minutes.has(startMs)))
    .map((candle) => {
      const ticks = minutes.get(candle.startMs);
      const bar = ticks && barOf(candle.startMs, ticks);
      const fields = disagreements(bar, candle);
      return { candle, bar, fields: fields.length > 0 && isExplainedByClock(candle, rows) ? [] : fields };
    });
  const differing = compared.filter(({ fields }) => fields.length > 0);
  const [first] = differing;
  if (first) {
    const fields = [...new Set(differing.flatMap((each) => each.fields))].join(', ');
    const isDoubled = differing.every(({ candle, bar }) => bar && units(candle.volume) === 2n * units(bar.volume));
    const how = isDoubled ? 'Their volume is twice that of the trades' : `They differ in ${fields}`;
    const share = `${differing.length} of ${plural(compared.length, 'candle')} of ${market.symbol}`;
    const effect = 'Bars are built from the trades, and TickwellBarsDisagree fires unless candleInterval is off.';
    return {
      result: 'warning',
      detail: `${share} contradict its trades, as at ${isoTime(first.candle.startMs)}. ${how}. ${effect}`,
    };
  }
  if (compared.length > 0) {
    return {
      result: 'ok',
      detail: `The trades of ${market.symbol} add up to its candles in ${plural(compared.length, 'minute')}.`,
    };
  }
  const traded = [...minutes.keys()].filter(isWhole).length;
  if (traded >= MINUTES_WITHOUT_CANDLES) {
    return {
      result: 'warning',
      detail: `The venue gave no candle for ${traded} minutes in which ${market.symbol} traded.`,
    };
  }
  return { result: 'unknown', detail: 'No whole minute with trades had become a candle. Try --duration 4m.' };
}

function barOf(startMs: number, [first, ...others]: readonly [Tick, ...Tick[]]): MinuteBar {
  const builder = BarBuilder.open(startMs, toTrade(first));
  for (const tick of others) builder.add(toTrade(tick));
  return builder.toBar();
}

/** Whether the candle's volume could result from moving trades across the ends of its minute. */
function isExplainedByClock({ ownClock, startMs, volume }: VenueBar, rows: readonly Tick[]): boolean {
  if (!ownClock) return false;
  const volumeIn = ({ fromMs, untilMs }: TimeRange): bigint =>
    rows.reduce(
      (sum, row) => (row.tradedAtMs >= fromMs && row.tradedAtMs <= untilMs ? sum + units(row.quantity) : sum),
      0n,
    );
  const least = volumeIn(widen(minuteSpan(startMs), -SAME_TRADE_WITHIN_MS));
  const most = volumeIn(widen(minuteSpan(startMs), SAME_TRADE_WITHIN_MS));
  return least !== most && least <= units(volume) && units(volume) <= most;
}

function units(quantity: string): bigint {
  return toUnits(quantity, 2 * TICK_DIGITS);
}
