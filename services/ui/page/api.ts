// What the server answers to the page. Both compile this file, so it imports nothing. Decimals are exact text, times are
// Unix milliseconds, and a span includes both its ends.

const MINUTE_MS = 60_000;

/** The length of each kind of candle, and how many candles one request covers. No request spans over 30 days of bars. */
export const INTERVALS = {
  '1m': { lengthMs: MINUTE_MS, perPage: 360 },
  '5m': { lengthMs: 5 * MINUTE_MS, perPage: 288 },
  '1h': { lengthMs: 60 * MINUTE_MS, perPage: 240 },
  '1d': { lengthMs: 1440 * MINUTE_MS, perPage: 30 },
} as const;
export type Interval = keyof typeof INTERVALS;

export function isInterval(text: string | null): text is Interval {
  return text !== null && Object.hasOwn(INTERVALS, text);
}

export interface Market {
  readonly venue: string;
  readonly symbol: string;
}

export interface Span {
  readonly fromMs: number;
  readonly untilMs: number;
}

export type GapStatus = 'open' | 'filled' | 'lost';

/** The body of every answer but a 200. */
export interface Failure {
  readonly kind: 'starting' | 'no-tables' | 'questdb-away' | 'busy' | 'bad-request';
  readonly message: string;
}

/**
 * The state of a subscription, or one of two more. A market is `behind` if a subscriber has trades that the tables lack,
 * and `unknown` if no subscriber that has it answered.
 */
export type MarketState = 'live' | 'behind' | 'subscribing' | 'waiting' | 'refused' | 'unknown';

export interface MarketSummary extends Market {
  readonly state: MarketState;
  readonly refusal?: string;
  readonly lastPrice?: string;
  readonly lastTradedAtMs?: number;
  readonly tradesPerSecond: number;
  /** As in `status`, but never past the last stored trade while the tables lack a later one. */
  readonly verifiedUntilMs?: number;
  readonly gaps: Readonly<Record<GapStatus, number>>;
  /** The unresolved dead letters that may concern it, including those that name no symbol or no venue. */
  readonly deadLetters: number;
}

/** GET api/markets */
export interface Overview {
  /** The server's clock, from which ages are counted. */
  readonly nowMs: number;
  readonly markets: readonly MarketSummary[];
  /** Whether markets that have not traded lately may still be missing, or lack their last trade. */
  readonly isSearching: boolean;
  readonly subscribers: { readonly asked: number; readonly answered: number };
  /** The tables that QuestDB has stopped applying rows to. */
  readonly suspendedTables: readonly string[];
  /** The unresolved dead letters that name no symbol or no venue. */
  readonly deadLettersWithoutMarket: number;
  readonly isSimulated: boolean;
}

export interface Trade {
  readonly tradeId: string;
  readonly tradedAtMs: number;
  readonly price: string;
  readonly quantity: string;
  readonly side?: 'buy' | 'sell';
  readonly origin?: 'live' | 'backfill';
}

export interface LedgerRow {
  readonly status: GapStatus;
  readonly reason: string;
  readonly fromMs: number;
  readonly untilMs?: number;
  readonly firstId?: string;
  readonly lastId?: string;
}

export interface DeadLetter {
  readonly id: string;
  readonly setAsideAtMs: number;
  readonly feed: string;
  readonly reason: string;
  readonly excerpt: string;
  readonly namesMarket: boolean;
}

export interface GapBand extends Span {
  readonly status: GapStatus;
}

/** The last two minutes, second by second. */
export interface Activity extends Span {
  readonly seconds: readonly { readonly startMs: number; readonly trades: number; readonly backfilled: number }[];
  readonly gaps: readonly GapBand[];
}

/** GET api/market?venue=&symbol= */
export interface MarketDetail {
  readonly trades: readonly Trade[];
  readonly ledger: readonly LedgerRow[];
  readonly deadLetters: readonly DeadLetter[];
  readonly activity: Activity;
}

export interface Candle {
  readonly startMs: number;
  readonly open: string;
  readonly high: string;
  readonly low: string;
  readonly close: string;
  readonly volume: string;
  readonly trades: number;
}

/**
 * GET api/candles?venue=&symbol=&interval=[&before=]
 *
 * It holds all the candles and gaps of its span. Without `before`, that is the few minutes around now. With it, the span
 * ends with the last candle that starts before that time, and `fromMs` is the `before` of the next older page, or 0 if
 * there is none. A page can be empty although an older one is not.
 */
export interface CandlePage extends Span {
  readonly candles: readonly Candle[];
  readonly gaps: readonly GapBand[];
}
