import type { Trade } from '../exchange/records.js';
import { protocolNamed } from '../registry.js';
import type { SimulatedVenue } from '../venue.js';
import { TradeGenerator } from './generator.js';
import { type TraderOptions, Traders } from './traders.js';

const MIN_WAIT_MS = 5;
/** This also bounds how long a newly listed symbol waits for its first trade. */
const MAX_WAIT_MS = 250;
/** After the process was frozen or overloaded, at most this much of the missed trading is generated. */
const MAX_CATCH_UP_MS = 1000;

export interface MarketOptions extends TraderOptions {
  /** The average over the whole venue, shared evenly by its listed symbols. */
  readonly tradesPerSecond: number;
  /** The first id of a symbol without history, if the protocol's ids are consecutive. By default the clock decides. */
  readonly firstId?: string;
  readonly onTrade?: (symbol: string, trade: Trade) => void;
}

export interface Market {
  /** No trade, fill or callback follows once this has returned. */
  stop(): void;
}

/**
 * Generates trades in the venue's listed symbols, by the venue's clock. Each symbol continues from its last trade. The
 * venue's accounts take part in some of the trades, and its quoter, if it has one, keeps books and statistics.
 */
export function startMarket(venue: SimulatedVenue, options: MarketOptions): Market {
  const { seed, firstId, onTrade } = options;
  if (!(options.tradesPerSecond > 0 && Number.isFinite(options.tradesPerSecond))) {
    throw new RangeError(`tradesPerSecond must be above zero, not ${options.tradesPerSecond}`);
  }
  const generators = new Map<string, TradeGenerator>();
  const accountIds = protocolNamed(venue.protocol).accountIds?.();
  const traders = accountIds && new Traders(venue, accountIds, options);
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
      if (!stopped) traders?.onPublicTrade(symbol, trade);
    }
  }

  return {
    stop() {
      stopped = true;
      clearTimeout(timer);
    },
  };
}
