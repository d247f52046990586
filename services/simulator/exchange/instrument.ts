import { toAmount } from '../support/amounts.js';
import { Candles, type TextCandle } from './candles.js';
import { TimeSeries } from '../support/time-series.js';
import { type Lag, Lagged } from '../support/lagged.js';
import type { Trade } from './records.js';

export interface RecordedTrade extends Trade {
  /** The sign of the move from the trade before it. */
  readonly move: -1 | 0 | 1;
}

export interface SavedInstrument {
  readonly symbol: string;
  readonly formerSymbols?: readonly string[];
  readonly trades: readonly RecordedTrade[];
  readonly candles: readonly TextCandle[];
}

const PAIR = /^(.+?)(?:[-/_](.+)|(USDT|USDC|USD|CAD|EUR|GBP|AED|BRL|THB|BTC|ETH))$/;

/** A name that is no known pair is taken for a share priced in dollars. */
export function assetsOf(symbol: string): { base: string; quote: string } {
  const [, base = symbol, afterSeparator, suffix] = PAIR.exec(symbol) ?? [];
  return { base, quote: afterSeparator ?? suffix ?? 'USD' };
}

interface Tape {
  readonly trades: TimeSeries<RecordedTrade>;
  readonly candles: Candles;
}

export interface InstrumentOptions {
  readonly historyLimit: number;
  readonly lag: Lag;
  readonly candleClockOffsetMs: number;
}

/** One market's recent trades and candles. */
export class Instrument {
  listed = true;
  pushesPaused = false;
  /** An account's older fills and orders still carry these names. */
  readonly formerSymbols: string[] = [];
  private readonly tape: Lagged<Tape>;
  private newestPrice?: bigint;

  constructor(
    readonly id: number,
    public symbol: string,
    private readonly options: InstrumentOptions,
  ) {
    this.tape = new Lagged(
      () => ({ trades: new TimeSeries(options.historyLimit), candles: new Candles() }),
      options.lag,
    );
  }

  /** The trades that the history shows by now. */
  get trades(): TimeSeries<RecordedTrade> {
    return this.tape.history.trades;
  }

  /** The candles that the history shows by now. */
  get candles(): Candles {
    return this.tape.history.candles;
  }

  /** The newest trade, even if the history does not show it yet. */
  get lastTrade(): RecordedTrade | undefined {
    return this.tape.current.trades.newest;
  }

  /** Recording a trade a second time changes nothing. */
  record(trade: Trade): RecordedTrade {
    const executed = this.tape.current.trades;
    const known = executed.find(trade);
    if (known) return known;
    const price = toAmount(trade.price);
    const quantity = toAmount(trade.quantity);
    const previous = executed.before(trade);
    const isNewest = previous === executed.newest;
    const previousPrice = (isNewest ? this.newestPrice : undefined) ?? (previous ? toAmount(previous.price) : price);
    if (isNewest) this.newestPrice = price;
    const recorded = withMove(trade, price > previousPrice ? 1 : price < previousPrice ? -1 : 0);
    this.tape.apply(({ trades, candles }) => {
      trades.add(recorded);
      candles.add({ timeMs: trade.timeMs + this.options.candleClockOffsetMs, id: trade.id }, price, quantity);
    });
    return recorded;
  }

  /** The trade as it is pushed without being recorded: a repeat must look like the original. */
  recall(trade: Trade): RecordedTrade {
    return withMove(trade, this.tape.current.trades.find(trade)?.move ?? 0);
  }

  save(): SavedInstrument {
    const { trades, candles } = this.tape.current;
    const { symbol, formerSymbols } = this;
    return { symbol, formerSymbols: [...formerSymbols], trades: trades.last(), candles: candles.save() };
  }

  restore(saved: SavedInstrument): void {
    this.formerSymbols.push(...(saved.formerSymbols ?? []));
    this.tape.restore(({ trades, candles }) => {
      for (const trade of saved.trades) trades.add(trade);
      candles.restore(saved.candles);
    });
  }
}

// Spelt out because a spread here costs more than all the rest of recording.
function withMove(trade: Trade, move: RecordedTrade['move']): RecordedTrade {
  const { id, timeMs, price, quantity, side, blockTrade, clientOrderId, status } = trade;
  return { id, timeMs, price, quantity, side, blockTrade, clientOrderId, status, move };
}
