import type { GatewayOptions } from '../transport/gateway.js';
import type { QuirkOptions } from './quirks.js';
import type { VenueSnapshot } from './snapshot.js';

/** The options of `startVenue` that every protocol takes. Each protocol adds its own in its `options.ts`. */
export interface CommonOptions extends GatewayOptions, QuirkOptions {
  readonly protocol: string;
  readonly symbols: readonly string[];
  /** What a client must log in with. Its fields are those of the protocol's `credentials` setting. */
  readonly credentials?: object;
  /** The accounts that the credentials may read. */
  readonly accounts?: readonly string[];
  /** How many trades are kept for each symbol. Default 10,000. */
  readonly historyLimit?: number;
  /** How many fills, and how many orders, are kept for each account. Default 10,000. */
  readonly accountHistoryLimit?: number;
  /** Default unlimited. */
  readonly subscriptionsPerSocket?: number;
  /** A trade, fill or order shows in history, snapshots and candles only this long after it happened. Default 0. */
  readonly historyLagMs?: number;
  /** The true time, in Unix milliseconds. Default `Date.now`. */
  readonly now?: () => number;
  /** How far the venue's clock is ahead of the true time, or behind it if negative. Default 0. */
  readonly clockOffsetMs?: number;
  /** The result of another venue's `snapshot()`, from which this venue continues. */
  readonly restore?: VenueSnapshot;
}
