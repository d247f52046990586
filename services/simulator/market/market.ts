import { protocolNamed } from '../registry.js';
import type { Trade } from '../exchange/records.js';
import type { SimulatedVenue } from '../venue.js';
import { TradeGenerator } from './generator.js';
import { type TraderOptions, Traders } from './traders.js';

const MIN_WAIT_MS = 5;
/** Also how soon a newly listed symbol starts to trade. */
const MAX_WAIT_MS = 250;
/** A process that was frozen or overloaded makes up for no more than this. */
const MAX_CATCH_UP_MS = 1000;

export interface MarketOptions extends TraderOptions {
  /** The average over the whole venue, shared evenly by its listed symbols. */
  readonly tradesPerSecond: number;
  /** The first id of an AlphaPoint symbol that has no history. By default it follows from the clock. */
  readonly firstId?: string;
  readonly onTrade?: (symbol: string, trade: Trade) => void;
}

export interface Market {
  /** Nothing happens after this returns. */
  stop(): void;
}

/**
 * Trades the venue's listed symbols by its own clock, each continuing from its last trade. The venue's accounts take
 * part in some of the trades, and an FI venue gets books and statistics.
 */
export function startMarket(venue: SimulatedVenue, options: MarketOptions): Market {
  const { seed, firstId, onTrade } = options;
  if (!(options.tradesPerSecond > 0 && Number.isFinite(options.tradesPerSecond))) {
    throw new RangeError(`tradesPerSecond must be above zero, not ${options.tradesPerSecond}`);
  }
  const generators = new Map<string, TradeGenerator>();
  const traders = new Traders(venue, protocolNamed(venue.protocol).accountIds(), options);
  const quoter = venue.createQuoter?.(options);
  let stopped = false;
  let timer = setTimeout(step, 0);

  function step(): void {
    const nowMs = venue.now();
    const { symbols, protocol } = venue;
    const tradesPerSecond = options.tradesPerSecond / symbols.length;
    let nextMs = nowMs + MAX_WAIT_MS;
    for (const symbol of symbols) {
      const generator =
        generators.get(symbol) ??
        new TradeGenerator({
          protocol,
          symbol,
          seed,
          firstId,
          tradesPerSecond,
          startMs: nowMs,
          after: venue.lastTrade(symbol),
        });
      generators.set(symbol, generator);
      generator.tradesPerSecond = tradesPerSecond;
      generator.skipTo(nowMs - MAX_CATCH_UP_MS);
      while (!stopped && generator.nextTimeMs <= nowMs) execute(symbol, generator);
      if (!stopped) quoter?.quote(symbol, generator, nowMs);
      nextMs = Math.min(nextMs, generator.nextTimeMs);
    }
    if (!stopped) quoter?.summarise(nowMs);
    if (!stopped) timer = setTimeout(step, Math.max(MIN_WAIT_MS, nextMs - venue.now()));
  }

  /** Executes the trades of the next millisecond together. */
  function execute(symbol: string, generator: TradeGenerator): void {
    const timeMs = generator.nextTimeMs;
    const trades = [];
    while (generator.nextTimeMs === timeMs) trades.push(generator.next());
    venue.trade(symbol, trades);
    for (const trade of trades) {
      onTrade?.(symbol, trade);
      if (!stopped) traders.see(symbol, trade);
    }
  }

  return {
    stop() {
      stopped = true;
      clearTimeout(timer);
    },
  };
}
