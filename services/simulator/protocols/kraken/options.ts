import type { SpotOptions } from '../../spot/options.js';

export interface KrakenOptions extends SpotOptions {
  readonly protocol: 'kraken';
  /** The rate limit of HTTP requests, which `Trades` and `OHLC` have for each pair. Five seconds' worth may come at once. Default 1. */
  readonly requestsPerSecond?: number;
  /** The most messages that a client may send in a second. Default unlimited. */
  readonly messagesPerSecond?: number;
  /** Default 1,000. */
  readonly heartbeatMs?: number;
  /** A socket without a subscription is closed when it has sent nothing for one such stretch. Default 60,000. */
  readonly idleMs?: number;
  /** The most trades in a snapshot. Default 50. */
  readonly snapshotCap?: number;
  /** How many of the newest candles exist. Default 720. */
  readonly candleCap?: number;
  /** Rounds the feed's times to the microsecond. By default the nanoseconds are cut off. */
  readonly roundsTimes?: boolean;
  /** Leaves out a trade whose time is exactly `since`. */
  readonly exclusiveSince?: boolean;
  /** Leaves `last` out of the answers of `Trades`. */
  readonly omitsLast?: boolean;
}
