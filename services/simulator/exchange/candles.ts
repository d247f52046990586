import { formatAmount, formatProduct, toAmount, toProduct } from '../support/amounts.js';
import { compareTimed, type Timed, TimeSeries } from '../support/time-series.js';

export const MINUTE_MS = 60_000;
export const DAY_MS = 86_400_000;
const MINUTES_KEPT = (8 * DAY_MS) / MINUTE_MS;

/** Prices and `volume` are amounts (see `amounts.ts`). `quoteVolume` is a sum of products of two amounts. */
export interface Candle {
  readonly timeMs: number;
  first: Timed;
  last: Timed;
  open: bigint;
  high: bigint;
  highAtMs: number;
  low: bigint;
  lowAtMs: number;
  close: bigint;
  volume: bigint;
  quoteVolume: bigint;
  trades: number;
}

const AMOUNT_KEYS = ['open', 'high', 'low', 'close', 'volume'] as const;
type AmountKey = (typeof AMOUNT_KEYS)[number];
/** A candle with decimal strings in place of amounts. */
export type TextCandle = Omit<Candle, AmountKey | 'quoteVolume'> & Record<AmountKey | 'quoteVolume', string>;

export function floorTo(timeMs: number, intervalMs: number): number {
  return Math.floor(timeMs / intervalMs) * intervalMs;
}

/** One symbol's minute candles. They are stored rather than computed, because trades are evicted much sooner. */
export class Candles {
  private readonly minutes = new TimeSeries<Candle>(MINUTES_KEPT);

  add(at: Timed, price: bigint, quantity: bigint): void {
    const candle = flatCandle(at, price, quantity, 1);
    const { newest } = this.minutes;
    const known = newest?.timeMs === candle.timeMs ? newest : this.minutes.find(candle);
    if (known) merge(known, candle);
    else this.minutes.add(candle);
  }

  /** Returns a candle for each interval that starts within the bounds and has trades, oldest first. */
  between(fromMs: number, toMs: number, intervalMs = MINUTE_MS): Candle[] {
    const firstMs = Math.ceil(fromMs / intervalMs) * intervalMs;
    const candles: Candle[] = [];
    for (const minute of this.minutes.between(firstMs, floorTo(toMs, intervalMs) + intervalMs - 1)) {
      const timeMs = floorTo(minute.timeMs, intervalMs);
      const current = candles.at(-1);
      if (current?.timeMs === timeMs) merge(current, minute);
      else candles.push({ ...minute, timeMs });
    }
    return candles;
  }

  /** Like `between`, but an interval without trades repeats the last close. Returns the oldest `limit` at most. */
  withIdleBetween(fromMs: number, toMs: number, intervalMs: number, limit: number): Candle[] {
    const firstMs = Math.ceil(fromMs / intervalMs) * intervalMs;
    const traded = this.between(firstMs, toMs, intervalMs);
    const byTime = new Map(traded.map((candle) => [candle.timeMs, candle]));
    let close = this.closeBefore(firstMs);
    const candles: Candle[] = [];
    let timeMs = close === undefined ? (traded[0]?.timeMs ?? Infinity) : firstMs;
    for (; timeMs <= toMs && candles.length < limit; timeMs += intervalMs) {
      const candle = byTime.get(timeMs) ?? flatCandle({ timeMs }, close ?? 0n, 0n, 0);
      close = candle.close;
      candles.push(candle);
    }
    return candles;
  }

  closeBefore(timeMs: number): bigint | undefined {
    return this.minutes.before({ timeMs })?.close;
  }

  save(): TextCandle[] {
    return this.minutes.last().map(toText);
  }

  restore(saved: readonly TextCandle[]): void {
    for (const candle of saved) {
      this.minutes.add({ ...candle, ...mapAmounts(candle, toAmount), quoteVolume: toProduct(candle.quoteVolume) });
    }
  }
}

export function toText(candle: Candle): TextCandle {
  return { ...candle, ...mapAmounts(candle, formatAmount), quoteVolume: formatProduct(candle.quoteVolume) };
}

function flatCandle(at: Timed, price: bigint, quantity: bigint, trades: number): Candle {
  return {
    timeMs: floorTo(at.timeMs, MINUTE_MS),
    first: at,
    last: at,
    open: price,
    high: price,
    highAtMs: at.timeMs,
    low: price,
    lowAtMs: at.timeMs,
    close: price,
    volume: quantity,
    quoteVolume: price * quantity,
    trades,
  };
}

function merge(into: Candle, other: Candle): void {
  if (compareTimed(other.first, into.first) < 0) {
    into.first = other.first;
    into.open = other.open;
  }
  if (compareTimed(other.last, into.last) > 0) {
    into.last = other.last;
    into.close = other.close;
  }
  if (other.high > into.high) {
    into.high = other.high;
    into.highAtMs = other.highAtMs;
  }
  if (other.low < into.low) {
    into.low = other.low;
    into.lowAtMs = other.lowAtMs;
  }
  into.volume += other.volume;
  into.quoteVolume += other.quoteVolume;
  into.trades += other.trades;
}

function mapAmounts<From, To>(candle: Record<AmountKey, From>, convert: (amount: From) => To): Record<AmountKey, To> {
  return Object.fromEntries(AMOUNT_KEYS.map((key) => [key, convert(candle[key])])) as Record<AmountKey, To>;
}
