import type { SpotOptions } from '../../spot/options.js';

export interface BinanceOptions extends SpotOptions {
  readonly protocol: 'binance';
  /** Makes the venue Binance.US, whose `historicalTrades` needs this key, and whose weights and pings differ. */
  readonly credentials?: { readonly apiKey: string };
  /** The request weight allowed in each minute. Default 6,000, or 1,200 on Binance.US. */
  readonly weightPerMinute?: number;
  /** The most messages, pings and pongs that a client may send in a second. Default 5. */
  readonly messagesPerSecond?: number;
  /** How often the server pings. It closes a socket that leaves three unanswered. Default 20 s, or 3 min. */
  readonly pingEveryMs?: number;
  /** The age at which every connection is closed. Default 24 hours. */
  readonly maxConnectionMs?: number;
  /** Sends the feed's errors as documented, without `error` around them. */
  readonly flatErrors?: boolean;
  /** With false, a minute without trades has no candle. By default it has one with a volume of 0. */
  readonly idleCandles?: boolean;
  /** The most candles in one answer. Default 1,000. */
  readonly candleCap?: number;
}
