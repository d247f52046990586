import type { CommonOptions } from '../exchange/options.js';

export interface Listing {
  /** Default 0.00000001. Trades are not checked against the tick or the lot. */
  readonly tick: string;
  /** Default 0.00000001. */
  readonly lot: string;
  /** In the protocol's own words. The default is that of a market that trades. */
  readonly status?: string;
}

/** The options of the spot exchanges, which push public trades on a socket and serve all else by HTTP GET. */
export interface SpotOptions extends CommonOptions {
  /** What the list of instruments says, by symbol. */
  readonly listings?: Readonly<Record<string, Partial<Listing>>>;
  /** The most trades in one page of history. A larger request is cut without notice. Default 1,000. */
  readonly pageCap?: number;
  /** With false, clients may connect and make HTTP requests as often as they like. Limits run on the host's clock. */
  readonly enforceRateLimits?: boolean;
  /** Answers one in so many HTTP requests as if it had exceeded the rate limit. */
  readonly rateLimitEvery?: number;
  /** Breaks one in so many HTTP answers, in each of the ways in turn. */
  readonly breakAnswerEvery?: number;
  /** Gives each symbol that has not traded yet this many computed trades, over the day before the start. */
  readonly pastTrades?: number;
}

const FINEST = '0.00000001';

export function listingOf({ listings }: SpotOptions, symbol: string): Listing {
  return { tick: FINEST, lot: FINEST, ...listings?.[symbol] };
}
