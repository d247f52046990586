// The contract between a protocol's folder and the rest of Tickwell. A Protocol creates one Adapter for each configured
// venue, and an Adapter opens one Session for each socket. A Session builds requests and decodes frames. It has no
// timers and no retries, because libs/capture provides those for every protocol, behind the Connection interface.
import type { ProtocolSettings } from '../config/settings/venue.js';
import type { VenueConfig } from '../config/types.js';
import type { Page } from '../gaps/by-history/history-read.js';
import type { IdRange } from '../gaps/position.js';
import type { Order } from '../market/records/accounts.js';
import type { DeadLetter, VenueBar } from '../market/records/trades.js';
import type { TimeRange } from '../market/time.js';
import type { AccountFeed, Feed, RecordOf } from '../market/topics.js';
import type { HttpResponse } from '../runtime/http.js';

export type { AccountFeed, Feed };

export interface Instrument {
  readonly symbol: string;
  /** The instrument's identifier in the venue's requests, which is a number on some venues and the symbol on others. */
  readonly handle: string;
  /** The assets' common names, such as `BTC` where the venue says `XXBT`. */
  readonly base?: string;
  readonly quote?: string;
  /** The smallest steps of a price and of a quantity, in plain decimal notation. */
  readonly priceIncrement?: string;
  readonly quantityIncrement?: string;
  /** The venue's own word. `delisted` is for an instrument that stays in its list but is refused by its feed. */
  readonly status?: string;
  /** Set if it does not trade at present, and the venue does not say whether it ever will again. */
  readonly isDormant?: true;
}

/** One row from a venue: either a valid record, or a malformed row that will become a dead letter. */
export type Item = Decoded | Malformed;

/** Says which feed, symbol and account a row belongs to. A malformed row has the labels that could still be read. */
export interface RowLabels {
  readonly feed: Feed;
  readonly symbol?: string;
  readonly account?: string;
  readonly id?: string;
}

export interface Decoded extends RowLabels {
  readonly kind: 'record';
  readonly timeMs: number;
  readonly record: RecordOf<Feed>;
}

export interface Malformed extends RowLabels {
  readonly kind: 'malformed';
  readonly timeMs?: undefined;
  readonly reason: string;
  readonly payload: string;
  /**
   * Set if the row's instrument was not in the venue's latest instrument list. The caller can then refresh the list and
   * call `decodeAgain`.
   */
  readonly unlisted?: { readonly handle: string; readonly decodeAgain: () => Item };
}

/** Called when a read stops early. Nothing before `untilMs` has been read. */
export type OnUnread = (untilMs: number) => void;

export type HistoryPage = Page<Item>;

/**
 * Narrows a read of account history. A protocol passes on the filters that its venue supports. Venues ignore some
 * filters, so the caller still checks every row.
 */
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
  readonly span: TimeRange;
  /** How many rows the span probably holds, for venues whose history is requested by count and not by time. */
  readonly expectedRows: number;
  /** Set if only these trades of the span are needed. A protocol that cannot read by id ignores it. */
  readonly ids?: readonly IdRange[];
  readonly filter?: AccountFilter;
}

/** The calls for one feed, such as ticks or fills. `subject` is an instrument's handle or an account id. */
export interface FeedCalls {
  /**
   * Resolves once the venue has confirmed the subscription. It is called again to restart a subscription whose pushes
   * have stopped, so a repeated call must be harmless.
   */
  subscribe(subject: string): Promise<void>;
  unsubscribe?(subject: string): Promise<void>;
  /** Reads past rows. The pages may come in any order, and may hold rows from outside the span. */
  history?(subject: string, query: HistoryQuery): AsyncIterable<HistoryPage>;
  /** Set if `history` follows `ids` and gives its pages oldest first, so that a broken read can go on from an id. */
  readonly readsById?: boolean;
  /** Set if `history` applies the `user` filter itself. Otherwise the caller compares that filter with the account. */
  readonly filtersByUser?: boolean;
  /** Reads the present state of the orders placed at these times. It is for venues that do not push order updates. */
  recheck?(subject: string, placedAtMs: readonly number[]): AsyncIterable<HistoryPage>;
}

/** The protocol's half of one socket: it routes incoming frames, and offers the venue's calls. */
export interface Session {
  /**
   * Handles one incoming frame. It throws BadInput for a frame that it cannot read. The connection then turns the frame
   * into a dead letter and stays open.
   */
  receive(frame: string, nowMs: number): void;
  /** Finds the key of the request that an oversized frame answers, without parsing the whole frame. */
  keyOf?(frame: string): string | undefined;
  /** Called only if the venue has credentials. Throws LoginRefused if another attempt could lock the account. */
  login?(): Promise<void>;
  ping(): Promise<void>;
  /** Throws NoInstrumentList if the venue has no list. The configured symbols are then used as they are written. */
  instruments(): Promise<Instrument[]>;
  readonly feeds: { readonly [Name in Feed]?: FeedCalls };
  /** Reads the venue's own one-minute candles. The result may hold candles from outside the span. */
  candles?(instrument: Instrument, span: TimeRange, onUnread?: OnUnread): AsyncIterable<VenueBar[]>;
  /** Reads the venue's daily statistics: the days that it returns by default, and each day that starts in the span. */
  summaries?(span?: TimeRange, onUnread?: OnUnread): Promise<Item[]>;
  /** Finds the latest state of one order. A venue that has no call for a single order is searched within the span. */
  order?(account: string, instrument: Instrument, id: string, span: TimeRange): Promise<Order | undefined>;
  readonly reports?: {
    list(): Promise<string[]>;
    read(name: string): AsyncIterable<Buffer>;
  };
}

/** A request that is sent over the socket. */
export interface Request<Result> {
  /** The call's name in error messages. */
  readonly name: string;
  /** The key that the session passes to `handleReply` with the reply. Requests that share a key are sent one by one. */
  readonly key: string;
  readonly text: string;
  /** Called with each reply as it arrives, before the next frame is read. Returns undefined if more replies follow. */
  readonly read: (reply: unknown) => Result | undefined;
  /** Set for pings, which count against the rate limit but are sent without waiting for it. */
  readonly urgent?: boolean;
  /** Closes the socket on a timeout. Set it if a late reply could be mistaken for the reply to the next request. */
  readonly closesOnTimeout?: boolean;
}

/** A request that is sent by HTTP: a POST if it has a body, and otherwise a GET. */
export interface HttpCall {
  readonly name: string;
  readonly url: string;
  readonly headers?: Readonly<Record<string, string>>;
  /** Called just before sending, so that a signature cannot expire while the request waits for the rate limit. */
  readonly body?: () => string;
  /** How much of the rate limit the request uses. That is `limit` if one is given, and otherwise the venue's. */
  readonly cost: number;
  readonly limit?: { readonly name: string; readonly perSecond: number };
  /** For an answer that can be larger than a frame may be, which is 16 MiB. */
  readonly maxResponseBytes?: number;
  /** Recognises an answer that means the same as status 429. */
  readonly isRateLimited?: (response: HttpResponse) => boolean;
  /** How long all requests must pause, for a venue whose answers say how much of its limit is left. */
  readonly pauseAfterMs?: (response: HttpResponse) => number;
}

/** Takes what a venue pushes. */
export interface PushListener {
  /** Takes rows that the venue pushed, or the snapshot that came with a subscription. */
  readonly deliver: (items: readonly Item[], isSnapshot?: boolean) => void;
  /** Takes the id of a symbol's latest trade, from a heartbeat. It shows a last trade that was never pushed. */
  readonly reportLastTradeId: (symbol: string, id: string) => void;
}

/** What a session may do with its connection. */
export interface Connection extends PushListener {
  /** Sends a request under the rate limit. Rejects if the connection ends, or with Unanswered on a timeout. */
  request<Result>(request: Request<Result>): Promise<Result>;
  /** Passes a reply to the pending request with this key. The reply is dropped if there is no such request. */
  handleReply(key: string, reply: unknown): void;
  /**
   * Sends an HTTP request under the rate limit, and retries a 429 a few times. It rejects with Unavailable if there is
   * no answer or the host is banned (418), and with Refused if the venue does not serve the host's region (451).
   */
  http(call: HttpCall): Promise<HttpResponse>;
  /** A WebSocket ping, for protocols without one of their own. */
  ping(): Promise<void>;
  /** Stops reading the socket, until the function that it returns is called. */
  pause(): () => void;
  close(reason: Error): void;
}

/** What a protocol can tell about a frame that could not be read. */
export interface FrameContent {
  /** Whether the frame goes to the public dead-letter topic. Otherwise it goes to the account dead letters. */
  readonly isPublic: boolean;
  /** The text that the dead letter keeps: the frame without anything secret or personal. */
  readonly payload: string;
}

/** What a recording must know about a protocol's fields. Each pattern matches a JSON key. */
export interface PrivateFields {
  /** The protocol's own secret or personal fields. Those with the usual names, such as `token`, are always masked. */
  readonly keys?: RegExp;
  /** The fields of a login that may be kept. All its other strings and numbers are masked. */
  readonly publicInLogin?: RegExp;
}

/** One entry of the registry: a protocol's settings, and a factory for its adapters. */
export interface Protocol<Config extends VenueConfig = VenueConfig> extends ProtocolSettings<Config> {
  createAdapter(config: Config): Adapter;
}

/** One configured venue. It says what the venue can do, and holds any state that the venue's sessions share. */
export interface Adapter {
  /** Whether each symbol's trade ids rise by exactly one. */
  readonly consecutiveIds: boolean;
  /** The feeds that are collected for each symbol, and those that are collected for each account. */
  readonly marketFeeds: readonly Feed[];
  readonly accountFeeds: readonly AccountFeed[];
  /** Set if rows identify their instrument by number, so that a session must list the instruments before `reread`. */
  readonly rereadNeedsInstruments: boolean;
  /**
   * Set if the socket carries only subscriptions, and every other call is HTTP. Such a venue closes an idle socket, so
   * it is opened only when it is needed. It has this rate limit of its own, and `requestsPerSecond` is left to HTTP.
   */
  readonly pushSocket?: {
    readonly messagesPerSecond: number;
    /** The shortest wait after a failed attempt to connect. */
    readonly minRetryMs?: number;
  };
  /** Set if reading candles can briefly use one of a socket's limited subscriptions. */
  readonly candlesNeedSubscription?: boolean;
  /** Set if its sessions have `reports`. */
  readonly hasReports?: boolean;
  /**
   * Set if its sessions have `order`. It gives the accounts to ask by default, and says whether the lookup is limited
   * to the given span.
   */
  readonly orderLookup?: { readonly accounts: readonly string[]; readonly searchesSpan: boolean };
  /**
   * Decides whether an unreadable frame is public, and what may be kept of it. Without this function, every such frame
   * goes to the account dead letters and its text is withheld.
   */
  readonly classifyFrame?: (frame: string) => FrameContent;
  readonly privateFields?: PrivateFields;
  open(connection: Connection): Session;
  /** Decodes a dead letter's payload again, for `dead-letters retry`. Throws BadInput if it is not a single row. */
  reread(letter: DeadLetter, nowMs: number): Item;
}

/** The venue understood a request and said no. */
export class Refused extends Error {
  override readonly name: string = 'Refused';
  /** Set if the venue's answer does not show whether the refusal is permanent, so that a retry may succeed. */
  readonly mayBeTransient: boolean;

  constructor(message: string, { mayBeTransient = false }: { mayBeTransient?: boolean } = {}) {
    super(message);
    this.mayBeTransient = mayBeTransient;
  }
}

/** The venue does not have the call at all, so asking again is pointless. */
export class Unsupported extends Refused {
  override readonly name: string = 'Unsupported';
}

/** The venue has no call that lists its instruments. */
export class NoInstrumentList extends Unsupported {}

/** The venue rejected the credentials. The login is not retried, because repeated attempts can lock the user. */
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

/** A transient failure, such as a server error. It says nothing about which data the venue has. */
export class Unavailable extends Error {
  override readonly name: string = 'Unavailable';
}

/** Ignores a refusal to unsubscribe, which means that the venue has already dropped the subscription. */
export function ignoreRefusal(error: unknown): void {
  if (!(error instanceof Refused)) throw error;
}
