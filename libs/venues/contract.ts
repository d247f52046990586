import type { VenueConfig } from '../config/types.js';
import type { ProtocolSettings } from '../config/venue-settings.js';
import type { Page } from '../gaps/history-read.js';
import type { Order } from '../market/account-records.js';
import type { DeadLetter, VenueBar } from '../market/records.js';
import type { Span } from '../market/time.js';
import type { AccountFeed, Feed, RecordOf } from '../market/topics.js';

export type { AccountFeed, Feed };

export interface Instrument {
  readonly symbol: string;
  /** What the venue's requests call it. */
  readonly handle: string;
  readonly base?: string;
  readonly quote?: string;
  readonly status?: string;
}

/** One row from a venue, decoded or not. `id` and `timeMs` place it in its stream, as far as they could be read. */
export type Item = Decoded | Malformed;

export interface Place {
  readonly feed: Feed;
  readonly symbol?: string;
  readonly account?: string;
  readonly id?: string;
}

export interface Decoded extends Place {
  readonly kind: 'record';
  readonly timeMs: number;
  readonly record: RecordOf<Feed>;
}

export interface Malformed extends Place {
  readonly kind: 'malformed';
  readonly timeMs?: undefined;
  readonly reason: string;
  readonly payload: string;
  /** Set if the venue's last list did not have the row's instrument, so that a newer list may make it readable. */
  readonly unlisted?: { readonly handle: string; readonly decodeAgain: () => Item };
}

/** Is told that what lies before this time has not been read. */
export type OnUnread = (untilMs: number) => void;

export type HistoryPage = Page<Item>;

/** Narrows account history. A venue is told what it can be told, and the caller still checks every row. */
export interface AccountFilter {
  readonly user?: string;
  readonly symbol?: string;
  readonly order?: string;
  readonly clientOrder?: string;
  readonly trade?: string;
  readonly execution?: string;
  readonly status?: string;
  readonly side?: string;
  readonly type?: string;
}

export interface HistoryQuery {
  readonly span: Span;
  /** Helps a venue that is asked by count. */
  readonly expectedRows: number;
  readonly filter?: AccountFilter;
}

/** How one feed is had from a venue. The subject is an instrument's handle, or an account. */
export interface FeedCalls {
  /** Resolves once the venue has confirmed. Subscribing again is harmless, and wakes a stream that has stalled. */
  subscribe(subject: string): Promise<void>;
  unsubscribe?(subject: string): Promise<void>;
  /** It may give rows from outside the span, and its pages in any order. */
  history?(subject: string, query: HistoryQuery): AsyncIterable<HistoryPage>;
  /** Set if `history` itself applies a filter's `user`. Elsewhere the user is the account. */
  readonly knowsUsers?: boolean;
  /** The present state of orders that were placed at these times, where nothing pushes their changes. */
  recheck?(subject: string, placedAtMs: readonly number[]): AsyncIterable<HistoryPage>;
}

/** A protocol's side of one connection. It has no timers and no retries: those belong to libs/capture. */
export interface Session {
  /** Takes any text. If it throws all the same, the frame becomes a dead letter. */
  receive(frame: string, nowMs: number): void;
  /** The key of the request that a frame answers, as far as the start of a frame that is too large to read shows it. */
  keyOf?(frame: string): string | undefined;
  /** Only called if there are credentials. Throws LoginRefused if trying again could lock the account. */
  login?(): Promise<void>;
  ping(): Promise<void>;
  /** Throws NoInstrumentList if the venue has none, but takes symbols by name. */
  instruments(): Promise<Instrument[]>;
  readonly feeds: { readonly [Name in Feed]?: FeedCalls };
  /** It may give candles from outside the span. */
  candles?(instrument: Instrument, span: Span, onUnread?: OnUnread): AsyncIterable<VenueBar[]>;
  /** Daily statistics of the whole venue, for the days that it gives unasked and those that start in the span. */
  summaries?(span?: Span, onUnread?: OnUnread): Promise<Item[]>;
  /** The latest state of one order, looked for within the span if the venue must be searched. */
  order?(account: string, instrument: Instrument, id: string, span: Span): Promise<Order | undefined>;
  readonly reports?: {
    list(): Promise<string[]>;
    read(name: string): AsyncIterable<Buffer>;
  };
}

export interface Request<Result> {
  /** For messages. */
  readonly name: string;
  /** What `Connection.handleReply` will be called with. Requests with the same key wait for one another. */
  readonly key: string;
  readonly text: string;
  /** Reads each reply the moment it arrives, and gives undefined while more are to come. */
  readonly read: (reply: unknown) => Result | undefined;
  /** A ping counts against the rate limit, but must not wait behind it. */
  readonly urgent?: boolean;
  /** Set where a late reply could be taken for the next request's. */
  readonly closesOnTimeout?: boolean;
}

export interface Post {
  readonly name: string;
  readonly url: string;
  /** Called when the rate limit lets the request go, so that a signature is fresh. */
  readonly body: () => string;
  /** How many requests it counts as: of the venue's limit, or of a separate one. */
  readonly cost: number;
  readonly limit?: { readonly name: string; readonly perSecond: number };
}

/** What a session may do with its connection. */
export interface Connection {
  /** Sends under the rate limit, and rejects when the connection ends, or with Unanswered when a reply is overdue. */
  request<Result>(request: Request<Result>): Promise<Result>;
  /** Hands a reply to the request that waits under the key, if one does. */
  handleReply(key: string, reply: unknown): void;
  /** An HTTP request under the same limits. It waits out a 429, and rejects with Unavailable if there is no answer. */
  post(post: Post): Promise<{ readonly status: number; readonly text: string }>;
  /** A WebSocket ping, for protocols without one of their own. */
  ping(): Promise<void>;
  /** Stops reading the socket, until the function that it returns is called. */
  pause(): () => void;
  /** Passes on rows that arrived unasked, or as the snapshot of a subscription. */
  deliver(items: readonly Item[], isSnapshot?: boolean): void;
  close(reason: Error): void;
}

/** Decides where a broken frame goes: to the public dead letters, or to those of the accounts. */
export type FrameContent = 'public' | 'account';

/** One entry of the registry: a protocol's settings, and the way from a venue's configuration to its adapter. */
export interface Protocol<Config extends VenueConfig = VenueConfig> extends ProtocolSettings<Config> {
  createAdapter(config: Config): Adapter;
}

/** One configured venue. It may keep what it has learnt across its connections. */
export interface Adapter {
  /** Whether each symbol's trade ids rise by exactly one. */
  readonly consecutiveIds: boolean;
  /** What is collected of each symbol, and of each account. */
  readonly marketFeeds: readonly Feed[];
  readonly accountFeeds: readonly AccountFeed[];
  /** Whether its rows name an instrument by a number, so that `reread` needs a session to have listed them. */
  readonly rereadNeedsInstruments: boolean;
  /** Whether reading candles may take up one of a socket's subscriptions for a moment. */
  readonly candlesNeedSubscription?: boolean;
  /** Set if its sessions have `reports`. */
  readonly hasReports?: boolean;
  /** Set if its sessions have `order`: the accounts to ask by default, and whether only the given span is searched. */
  readonly orderLookup?: { readonly accounts: readonly string[]; readonly searchesSpan: boolean };
  /** Guesses what a frame that could not be read was about. Without this, every such frame counts as an account's. */
  readonly classifyFrame?: (frame: string) => FrameContent;
  open(wire: Connection): Session;
  /** Reads the payload of one of its own dead letters again, as one row. Throws BadInput if it cannot be one. */
  reread(letter: DeadLetter, nowMs: number): Item;
}

/** The venue understood a request and said no. */
export class Refused extends Error {
  override readonly name: string = 'Refused';
  /** Set if the venue's words do not show whether the same request would be refused again. */
  readonly mayPass: boolean;

  constructor(message: string, { mayPass = false }: { mayPass?: boolean } = {}) {
    super(message);
    this.mayPass = mayPass;
  }
}

/** The venue does not have the call at all, so asking again is pointless. */
export class Unsupported extends Refused {
  override readonly name: string = 'Unsupported';
}

export class NoInstrumentList extends Unsupported {}

export class LoginRefused extends Refused {
  override readonly name: string = 'LoginRefused';

  /** @param account Set if the refusal concerns that account alone. */
  constructor(
    message: string,
    readonly account?: string,
  ) {
    super(message);
  }
}

/** No reply came in time. The venue may have acted on the request all the same. */
export class Unanswered extends Error {
  override readonly name: string = 'Unanswered';
}

/** The venue cannot answer just now, which says nothing about what it holds. */
export class Unavailable extends Error {
  override readonly name: string = 'Unavailable';
}
