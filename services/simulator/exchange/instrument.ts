import { toAmount } from '../support/amounts.js';
import { type Lag, Lagged } from '../support/lagged.js';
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

  /** The candles that history shows, which excludes trades still within the history lag. */
  get candles(): Candles {
    return this.state.history.candles;
  }

  /** The newest trade, even if the history does not show it yet. */
  get lastTrade(): RecordedTrade | undefined {
    return this.state.current.trades.newest;
  }

  /** Recording a trade a second time changes nothing. */
  record(trade: Trade): RecordedTrade {
    const allTrades = this.state.current.trades;
    const known = allTrades.find(trade);
    if (known) return known;
    const price = toAmount(trade.price);
    const volume = toAmount(trade.quantity) * (this.options.doubleVolume ? 2n : 1n);
    const previous = allTrades.before(trade);
    const isNewest = previous === allTrades.newest;
    const previousPrice = (isNewest ? this.newestPrice : undefined) ?? (previous ? toAmount(previous.price) : price);
    if (isNewest) this.newestPrice = price;
    const recorded = withMove(trade, price > previousPrice ? 1 : price < previousPrice ? -1 : 0);
    this.state.apply(({ trades, candles }) => {
      trades.add(recorded);
      candles.add({ timeMs: trade.timeMs + this.options.candleClockOffsetMs, id: trade.id }, price, volume);
    });
    return recorded;
  }

  /** Prepares a trade that is pushed but not recorded. A repeat gets the same `move` as its original. */
  withoutRecording(trade: Trade): RecordedTrade {
    return withMove(trade, this.state.current.trades.find(trade)?.move ?? 0);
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
}

// The fields are listed one by one, because a spread here costs more than all the rest of recording a trade.
function withMove(trade: Trade, move: RecordedTrade['move']): RecordedTrade {
  const { id, timeMs, price, quantity, side, blockTrade, clientOrderId, status } = trade;
  return { id, timeMs, price, quantity, side, blockTrade, clientOrderId, status, move };
}
