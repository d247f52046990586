import type { CommonOptions } from '../../exchange/options.js';

export interface SynthetixOptions extends CommonOptions {
  readonly protocol: 'synthetix';
  readonly credentials?: { readonly privateKey: string };
  /** Further addresses that may sign for the accounts. */
  readonly delegates?: readonly string[];
  /** The rate limit of all clients together, in tokens for each ten seconds of the venue's clock. Default 10,000. */
  readonly ipTokens?: number;
  /** The rate limit of each account, in the same unit. Default 1,000. */
  readonly accountTokens?: number;
  /** Sent as `Retry-After` with a 429. By default there is none. */
  readonly retryAfterSeconds?: number;
  /** Most candles in one answer. Default 1,000. */
  readonly candleCap?: number;
  /** Which rows of an account's history come first, and so survive a limit. Default `newest`. */
  readonly historyOrder?: 'newest' | 'oldest';
  /** The time by which `getOrderHistory` filters and sorts. Default `updated`. */
  readonly orderTime?: 'updated' | 'created';
  /** An order's status as `FILLED` (the default), or as the gateway's constant, `OrderStateFilled`. */
  readonly statusFormat?: 'documented' | 'constant';
  /** Writes a pushed trade's time as ISO text, as the documentation does. */
  readonly isoTimestamps?: boolean;
}
