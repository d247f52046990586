import { type Decimal, fits, fromUnits, toUnits } from './decimal.js';
import type { Bar, Tick } from './records/trades.js';
import { compareIds, TICK_DIGITS } from './validation/tick.js';

export type MinuteBar = Omit<Bar, 'closed'>;

/** The part of a tick that a bar is built from. Price and quantity are integers, scaled by 10^TICK_DIGITS. */
export interface Trade extends Pick<Tick, 'venue' | 'symbol' | 'tradeId' | 'tradedAtMs' | 'side'> {
  readonly price: bigint;
  readonly quantity: bigint;
}

/** A tick's price, with the time and the id that decide whether it is the open or the close of its minute. */
export type PricePoint = Pick<Trade, 'tradedAtMs' | 'tradeId' | 'price'>;

/** The part of a bar that does not depend on the order of its ticks. */
export type Totals = Omit<MinuteBar, 'open' | 'close'>;

const QUOTE_SCALE = 2 * TICK_DIGITS;
const QUOTE_WHOLE_DIGITS = 40;

export function toTrade({ venue, symbol, tradeId, tradedAtMs, side, price, quantity }: Tick): Trade {
  return {
    venue,
    symbol,
    tradeId,
    tradedAtMs,
    side,
    price: toUnits(price, TICK_DIGITS),
    quantity: toUnits(quantity, TICK_DIGITS),
  };
}

export function compareByTimeAndId(a: PricePoint, b: PricePoint): number {
  return a.tradedAtMs - b.tradedAtMs || compareIds(a.tradeId, b.tradeId);
}

/** Builds the bar of one minute from its ticks, which may be added in any order. The caller must drop repeats. */
export class BarBuilder {
  #high: bigint;
  #low: bigint;
  #volume: bigint;
  #quoteVolume: bigint | undefined;
  #buyVolume: bigint | undefined;
  #trades: number;
  #first: PricePoint;
  #last: PricePoint;
  readonly venue: string;
  readonly symbol: string;
  readonly startMs: number;

  /** Resumes a bar from the totals of its ticks so far, and from the first and the last of those ticks. */
  constructor(totals: Totals, first: PricePoint, last: PricePoint) {
    this.venue = totals.venue;
    this.symbol = totals.symbol;
    this.startMs = totals.startMs;
    this.#high = toUnits(totals.high, TICK_DIGITS);
    this.#low = toUnits(totals.low, TICK_DIGITS);
    this.#volume = toUnits(totals.volume, TICK_DIGITS);
    this.#quoteVolume = totals.quoteVolume === undefined ? undefined : toUnits(totals.quoteVolume, QUOTE_SCALE);
    this.#buyVolume = totals.buyVolume === undefined ? undefined : toUnits(totals.buyVolume, TICK_DIGITS);
    this.#trades = totals.trades;
    this.#first = first;
    this.#last = last;
  }

  /** Starts a bar with its first tick. */
  static open(startMs: number, tick: Trade): BarBuilder {
    const { venue, symbol } = tick;
    const price = fromUnits(tick.price, TICK_DIGITS);
    const zeroTotals = { volume: '0', quoteVolume: '0', buyVolume: '0', trades: 0 };
    const builder = new BarBuilder({ venue, symbol, startMs, high: price, low: price, ...zeroTotals }, tick, tick);
    builder.add(tick);
    return builder;
  }

  get lastTickAtMs(): number {
    return this.#last.tradedAtMs;
  }

  get trades(): number {
    return this.#trades;
  }

  add(tick: Trade): void {
    const { price, quantity } = tick;
    if (price > this.#high) this.#high = price;
    if (price < this.#low) this.#low = price;
    this.#volume += quantity;
    if (this.#quoteVolume !== undefined) this.#quoteVolume += price * quantity;
    if (tick.side === undefined) this.#buyVolume = undefined;
    else if (tick.side === 'buy' && this.#buyVolume !== undefined) this.#buyVolume += quantity;
    this.#trades++;
    if (compareByTimeAndId(tick, this.#last) > 0) this.#last = tick;
    else if (compareByTimeAndId(tick, this.#first) < 0) this.#first = tick;
  }

  /**
   * Copies what the bar needs from its first and last tick, so that those ticks can be garbage collected. A tick may
   * refer to a large buffer.
   */
  detach(): void {
    const copy = ({ tradedAtMs, tradeId, price }: PricePoint): PricePoint => ({ tradedAtMs, tradeId, price });
    [this.#first, this.#last] = [copy(this.#first), copy(this.#last)];
  }

  toBar(): MinuteBar {
    return {
      venue: this.venue,
      symbol: this.symbol,
      startMs: this.startMs,
      open: fromUnits(this.#first.price, TICK_DIGITS),
      high: fromUnits(this.#high, TICK_DIGITS),
      low: fromUnits(this.#low, TICK_DIGITS),
      close: fromUnits(this.#last.price, TICK_DIGITS),
      volume: fromUnits(this.#volume, TICK_DIGITS),
      quoteVolume: this.#storableQuoteVolume(),
      buyVolume: this.#buyVolume === undefined ? undefined : fromUnits(this.#buyVolume, TICK_DIGITS),
      trades: this.#trades,
    };
  }

  /** Ten thousand ticks of the largest size overflow QuestDB's widest decimal. Such a bar has no quote volume. */
  #storableQuoteVolume(): Decimal | undefined {
    if (this.#quoteVolume === undefined) return undefined;
    const quoteVolume = fromUnits(this.#quoteVolume, QUOTE_SCALE);
    return fits(quoteVolume, QUOTE_WHOLE_DIGITS, QUOTE_SCALE) ? quoteVolume : undefined;
  }
}

const BAR_VALUES = ['open', 'high', 'low', 'close', 'volume', 'quoteVolume', 'buyVolume', 'trades'] as const;

/** The names of the fields in which two bars of the same minute differ. */
export function differingFields(a: MinuteBar, b: MinuteBar): (typeof BAR_VALUES)[number][] {
  return BAR_VALUES.filter((field) => a[field] !== b[field]);
}
