// What a probe saw of a venue. The folder observe/ gathers it, and judge/ draws conclusions from it without any I/O.
import type { Tick, VenueBar } from '../../../libs/market/records/trades.js';
import type { TimeRange } from '../../../libs/market/time.js';
import type { Feed, Malformed } from '../../../libs/venues/contract.js';

/** One thing that Tickwell asks of a venue. It can take several of the protocol's requests. */
export type CallName =
  | 'connect'
  | 'login'
  | 'instruments'
  | 'subscribe'
  | 'ping'
  | 'history'
  | 'history-by-id'
  | 'candles'
  | 'unsubscribe'
  | Exclude<Feed, 'ticks'>
  | 'summaries'
  | 'reports';

export interface Call {
  readonly name: CallName;
  /** The symbol or account that it was for. */
  readonly subject?: string;
  /** The protocol's own requests, by their names. One can fail although the call succeeds by another way. */
  readonly requests: { readonly name: string; failure?: string }[];
  failure?: {
    readonly reason: string;
    /**
     * `break` means that the connection ended during the call. `no-login` means that the call was made after a break
     * had ended the probe's only login.
     */
    readonly kind: 'unsupported' | 'rate-limit' | 'break' | 'no-login' | 'other';
  };
}

export type Push = Tick & { readonly receivedAtMs: number };

/** A period, by our clock, for which one subscription lasted without a break. */
export interface Run {
  fromMs: number;
  untilMs: number;
  /** The first push is kept apart, because it may repeat a snapshot's last trade, or replay a trade of any age. */
  first?: Push;
  readonly pushes: Push[];
}

/** One read of a market's history. Its own times are by our clock. */
export interface Read {
  readonly startedAtMs: number;
  readonly endedAtMs: number;
  /** Lists of trades, oldest first. History has no other trade between the first and the last of a list. */
  readonly stretches: readonly (readonly Tick[])[];
  /** Whether the venue is known to have given only a part of the span. */
  readonly isCut: boolean;
  /** False if the probe stopped while more pages were to come. */
  readonly isFinished: boolean;
  /** Set if the protocol is known to give no more than so many of the newest trades. */
  readonly capacity?: number;
}

export interface Market {
  readonly symbol: string;
  readonly runs: Run[];
  /** Reads of the newest trades, made while the stream was watched. */
  readonly polls: Read[];
  /** The reads below are made afterwards, and only for the busiest market. This one is of the last whole minutes. */
  recent?: Read;
  /** Starts as far back as the probe looks. */
  deep?: Read;
  /** Asks for what came before the oldest trade of `deep`, which shows an answer that was cut without notice. */
  beforeDeep?: Read;
  byId?: { readonly asked: readonly Tick[]; readonly read: Read };
  candles?: { readonly span: TimeRange; readonly bars: readonly VenueBar[] };
}

export interface Observations {
  readonly calls: Call[];
  readonly markets: Market[];
  listing?: {
    /** False if the venue has no list, so that the configured symbols stand in for it. */
    readonly isListed: boolean;
    readonly symbols: readonly string[];
  };
  /** The pushed rows and frames, and the rows of history, that could not be decoded. */
  readonly malformed: { readonly pushed: Malformed[]; readonly read: Malformed[] };
  /** Describes the JSON of a pushed trade. */
  rowForm?: string;
  /** Why each connection ended that the probe did not end itself. */
  readonly breaks: string[];
  /** How many answers said that the rate limit was exceeded. */
  rateLimitAnswers: number;
  /** Set if a socket that had this many subscriptions refused one more, which a new socket then accepted. */
  subscriptionLimit?: number;
}

/** The venue's settings, and what its protocol can do, as far as a judgement depends on them. */
export interface Assumptions {
  readonly symbols: '*' | readonly string[];
  readonly consecutiveIds: boolean;
  readonly historyLagMs: number;
  readonly requestsPerSecond: number;
  /** The names of the settings that the protocol adds to those of every venue. */
  readonly ownSettings: readonly string[];
}

export function noObservations(): Observations {
  return { calls: [], markets: [], malformed: { pushed: [], read: [] }, breaks: [], rateLimitAnswers: 0 };
}

export function ticksOf(read: Read | undefined): Tick[] {
  return read?.stretches.flat() ?? [];
}

export function pushesOf({ runs }: Market): Push[] {
  return runs.flatMap(({ first, pushes }) => (first ? [first, ...pushes] : pushes));
}

/** The pushes whose trades have certainly just happened. */
export function newPushesOf({ runs }: Market): Push[] {
  return runs.flatMap(({ pushes }) => pushes);
}

/** An id alone would not do, because a venue's ids may repeat. */
export function keyOf({ tradeId, tradedAtMs, price, quantity }: Tick): string {
  return `${tradeId} ${tradedAtMs} ${price} ${quantity}`;
}

/** Drops repeats, and sorts the trades oldest first. */
export function inOrder(ticks: readonly Tick[]): Tick[] {
  return [...new Map(ticks.map((tick) => [keyOf(tick), tick])).values()].sort((a, b) => a.tradedAtMs - b.tradedAtMs);
}
