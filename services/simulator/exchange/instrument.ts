import { toAmount } from '../support/amounts.js';
import { type Lag, Lagged } from '../support/lagged.js';
import { joined, type List, listOf, slice, toArray } from '../support/list.js';
import { TimeSeries } from '../support/time-series.js';
import { Candles, type TextCandle } from './candles.js';
import type { Trade } from './records.js';

export interface RecordedTrade extends Trade {
  /** The tick direction: the sign of the change in price since the previous trade. */
  readonly move: -1 | 0 | 1;
}

export interface SavedInstrument {
  readonly symbol: string;
  readonly formerSymbols?: readonly string[];
  readonly trades: readonly RecordedTrade[];
  readonly candles: readonly TextCandle[];
}

const NANOS_PER_MS = 1_000_000;
/** A trade takes this share of what is left of its millisecond, so that some 20,000 in one still differ in time. */
const NANOS_SHARE = 1 / 4000;

const PAIR = /^(.+?)(?:[-/_](.+)|(USDT|USDC|USD|CAD|EUR|GBP|AED|BRL|THB|BTC|ETH))$/;

/** Splits a symbol into its assets. A symbol that is not a known pair is treated as a share priced in dollars. */
export function assetsOf(symbol: string): { base: string; quote: string } {
  const [, base = symbol, afterSeparator, suffix] = PAIR.exec(symbol) ?? [];
  return { base, quote: afterSeparator ?? suffix ?? 'USD' };
}

interface MarketState {
  readonly trades: TimeSeries<RecordedTrade>;
  readonly candles: Candles;
}

export interface InstrumentOptions {
  readonly historyLimit: number;
  readonly lag: Lag;
  readonly candleClockOffsetMs: number;
  readonly doubleVolume?: boolean;
}

/** One market's recent trades and candles. */
export class Instrument {
  listed = true;
  pushesPaused = false;
  /** An account's older fills and orders still carry these names. */
  readonly formerSymbols: string[] = [];
  private readonly state: Lagged<MarketState>;
  private newestPrice?: bigint;
  private computedTrades: List<Trade> = listOf([]);

  constructor(
    readonly id: number,
    public symbol: string,
    private readonly options: InstrumentOptions,
  ) {
    this.state = new Lagged(
      () => ({ trades: new TimeSeries(options.historyLimit), candles: new Candles() }),
      options.lag,
    );
  }

  /** The trades that history shows, which excludes those still within the history lag. */
  get trades(): TimeSeries<RecordedTrade> {
    return this.state.history.trades;
  }

  /** The computed trades, followed by `trades`. */
  get history(): List<Trade> {
    return joined(this.computedTrades, this.trades.asList());
  }

  /** The candles that history shows, which excludes trades still within the history lag. */
  get candles(): Candles {
    return this.state.history.candles;
  }

  /** The newest trade, even if the history does not show it yet. */
  get lastTrade(): Trade | undefined {
    return this.state.current.trades.newest ?? this.newestTrades(1)[0];
  }

  /** The newest trades, oldest first, even if the history does not show them yet. */
  newestTrades(count: number): Trade[] {
    const all = joined(this.computedTrades, this.state.current.trades.asList());
    return toArray(slice(all, all.count - count, all.count));
  }

  /** Each trade is computed once here, for the candles, and again whenever a client asks for it. */
  setComputedTrades(trades: List<Trade>): void {
    if (this.lastTrade) throw new Error(`${this.symbol} has traded already, so it cannot be given a history`);
    this.computedTrades = trades;
    this.state.applyAtOnce(({ candles }) => {
      for (let index = 0; index < trades.count; index++) {
        const trade = trades.at(index);
        this.addToCandles(candles, trade, toAmount(trade.price));
      }
    });
  }

  /** Recording a trade a second time changes nothing. */
  record(trade: Trade): RecordedTrade {
    const allTrades = this.state.current.trades;
    const known = allTrades.find(trade);
    if (known) return known;
    const price = toAmount(trade.price);
    const previous = allTrades.before(trade);
    const isNewest = previous === allTrades.newest;
    const previousPrice = (isNewest ? this.newestPrice : undefined) ?? (previous ? toAmount(previous.price) : price);
    if (isNewest) this.newestPrice = price;
    const move = price > previousPrice ? 1 : price < previousPrice ? -1 : 0;
    const recorded = asRecorded(trade, move, nanosAfter(previous, trade));
    this.state.apply(({ trades, candles }) => {
      trades.add(recorded);
      this.addToCandles(candles, trade, price);
    });
    return recorded;
  }

  /** Prepares a trade that is pushed but not recorded. A repeat gets the same `move` and `nanos` as its original. */
  withoutRecording(trade: Trade): RecordedTrade {
    const original = this.state.current.trades.find(trade);
    return asRecorded(trade, original?.move ?? 0, original?.nanos ?? 0);
  }

  save(): SavedInstrument {
    const { trades, candles } = this.state.current;
    const { symbol, formerSymbols } = this;
    return { symbol, formerSymbols: [...formerSymbols], trades: trades.last(), candles: candles.save() };
  }

  restore(saved: SavedInstrument): void {
    this.formerSymbols.push(...(saved.formerSymbols ?? []));
    this.state.applyAtOnce(({ trades, candles }) => {
      for (const trade of saved.trades) trades.add(trade);
      candles.restore(saved.candles);
    });
  }

  private addToCandles(candles: Candles, { timeMs, id, quantity }: Trade, price: bigint): void {
    const { candleClockOffsetMs, doubleVolume } = this.options;
    candles.add({ timeMs: timeMs + candleClockOffsetMs, id }, price, toAmount(quantity) * (doubleVolume ? 2n : 1n));
  }
}

function nanosAfter(previous: Trade | undefined, { timeMs }: Trade): number {
  if (previous?.timeMs !== timeMs) return ((timeMs % NANOS_PER_MS) * 7919) % (NANOS_PER_MS / 2);
  const { nanos = 0 } = previous;
  return nanos + Math.ceil((NANOS_PER_MS - 1 - nanos) * NANOS_SHARE);
}

// The fields are listed one by one, because a spread here costs more than all the rest of recording a trade.
function asRecorded(trade: Trade, move: RecordedTrade['move'], defaultNanos: number): RecordedTrade {
  const { id, timeMs, nanos = defaultNanos, price, quantity, side, blockTrade, clientOrderId, status } = trade;
  return { id, timeMs, nanos, price, quantity, side, blockTrade, clientOrderId, status, move };
}
