import type { Trade } from '../exchange/records.js';
import type { Delivery, SimulatedVenue } from '../venue.js';
import { TradeGenerator } from './generator.js';

const TRADES_PER_MS = 20;

export interface BurstOptions extends Delivery {
  /** Default 5,000. */
  readonly count?: number;
  /** How many trades in the middle of the burst share one millisecond. Default 1,200. */
  readonly inOneMs?: number;
  readonly seed?: number;
}

/**
 * Makes many trades at once, and returns them. They continue from the symbol's last trade, and end at the venue's
 * present time, or in the millisecond of that trade if it is later.
 */
export function burst(venue: SimulatedVenue, symbol: string, options: BurstOptions = {}): Trade[] {
  const { count = 5000, inOneMs = Math.min(count, 1200), seed = 1 } = options;
  if (inOneMs > count) throw new RangeError(`A burst of ${count} trades cannot have ${inOneMs} in one millisecond`);
  const after = venue.lastTrade(symbol);
  const toMs = Math.max(venue.now(), after?.timeMs ?? 0);
  const spread = count - inOneMs;
  const fromMs = Math.max(toMs - Math.ceil(spread / TRADES_PER_MS), after?.timeMs ?? 0);
  const crowdStart = Math.floor(spread / 2);
  const generator = new TradeGenerator({ protocol: venue.protocol, symbol, seed, startMs: fromMs, after });
  const trades = generator.take(count).map((trade, index) => {
    const step = index < crowdStart ? index : Math.max(crowdStart, index - inOneMs + 1);
    return { ...trade, timeMs: toMs - Math.floor(((toMs - fromMs) * (spread - step)) / Math.max(1, spread)) };
  });
  venue.trade(symbol, trades, options);
  return trades;
}
