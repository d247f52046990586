import { constants, createPublicKey, publicEncrypt } from 'node:crypto';
import type { Order } from '../../market/records/accounts.js';
import type { VenueBar } from '../../market/records/trades.js';
import { DAY_MS, type TimeRange } from '../../market/time.js';
import {
  type AccountFeed,
  type Connection,
  type Instrument,
  LoginRefused,
  NoInstrumentList,
  Refused,
  type Session,
  Unanswered,
} from '../contract.js';
import { textOf, type Unchecked } from '../json.js';
import type { TradeContext } from '../records.js';
import { AccountRecords, isOwn } from './account/calls.js';
import { decodeFill, decodeOrder } from './account/decode.js';
import type { AccountRow, OrderReply } from './account/messages.js';
import { reports } from './account/reports.js';
import { decodeCandles, decodeInstruments, decodeTrade } from './decode.js';
import { Caller, parseFrame, requireOk, resultOf } from './frames.js';
import type { CandlesQuery, ChallengeReply, LoginReply } from './messages.js';
import { Quotes } from './quotes/calls.js';
import type { FiConfig } from './settings.js';
import { Stats } from './stats/calls.js';
import { readSummaries } from './stats/summaries.js';
import { Subscriptions } from './subscriptions.js';
import { Trades } from './trades.js';

/** What all of a venue's sessions share, so that it survives a reconnect. */
export interface VenueState {
  /** The query types that the venue has ever answered. */
  readonly answeredTypes: Set<string>;
  /** Each symbol's last `highlow` figures. */
  readonly lastHighLow: Map<string, string>;
  /** Whether the venue has ever answered `getsymbols`. */
  hasListed: boolean;
}

/** One socket to an FI venue. It carries public data and, after a login, the user's own fills and orders too. */
export class FiSession implements Session {
  readonly feeds: Readonly<{ ticks: Trades; quotes: Quotes; stats: Stats } & Record<AccountFeed, AccountRecords>>;
  readonly reports: Session['reports'];
  readonly summaries: Session['summaries'];
  readonly #caller: Caller;
  readonly #subscriptions: Subscriptions;
  #answersPings = false;
  #someSecurity: string | undefined;

  constructor(
    private readonly config: FiConfig,
    private readonly connection: Connection,
    private readonly state: VenueState,
  ) {
    const caller = (this.#caller = new Caller(connection, state.answeredTypes));
    const subscriptions = (this.#subscriptions = new Subscriptions(connection));
    const instruments = (): Promise<Instrument[]> => this.instruments();
    this.feeds = {
      ticks: new Trades(config, caller, subscriptions),
      quotes: new Quotes(config, connection, subscriptions),
      stats: new Stats(config.name, caller, connection, state.lastHighLow),
      fills: new AccountRecords('querytrade', decodeFill, config, caller, instruments),
      orders: new AccountRecords('querymultiorders', decodeOrder, config, caller, instruments),
    };
    this.reports = reports(caller);
    const hasSummaries = config.credentials && config.feeds.includes('stats');
    this.summaries = hasSummaries ? (span, onUnread) => readSummaries(caller, config.name, span, onUnread) : undefined;
  }

  receive(text: string, nowMs: number): void {
    const frame = parseFrame(text);
    const { type } = frame;
    const context = { venue: this.config.name, origin: 'live', nowMs } as const;
    if (type === 'trade' || type === 'book') this.#subscriptions.onData(frame);
    if (type === 'subscribe') this.#subscriptions.onAcknowledgement(frame);
    else if (type === 'trade') this.connection.deliver([decodeTrade(frame, context)]);
    else if (type === 'book') this.feeds.quotes.onFrame(frame, nowMs);
    else if (type === 'highlow' || type === 'onopen') this.feeds.stats.onFrame(frame, nowMs);
    else if (type === 'sale' || type === 'order') this.#onAccountPush(frame, context);
    else this.connection.handleReply(type, frame);
  }

  async login(): Promise<void> {
    const { username = '', password = '' } = this.config.credentials ?? {};
    const challenge: Unchecked<ChallengeReply> = requireOk(await this.#caller.ask({ type: 'challenge' }));
    const key = createPublicKey({
      key: Buffer.from(textOf(challenge.key) ?? '', 'base64'),
      format: 'der',
      type: 'spki',
    });
    // FI expects PKCS#1 v1.5 padding, and Node's default is OAEP.
    const pass = publicEncrypt({ key, padding: constants.RSA_PKCS1_PADDING }, Buffer.from(password)).toString('base64');
    const reply: Unchecked<LoginReply> = await this.#caller.ask({ type: 'login', userid: username, pass });
    if (reply.result !== 'OK') throw new LoginRefused(resultOf(reply));
    if (reply.need2FA === true)
      throw new LoginRefused('the venue asks for a second factor; use an account without one');
  }

  /**
   * FI documents no heartbeat, and a venue may not answer WebSocket pings. Until one has been answered, a cheap query
   * is sent along with each ping, and either answer counts.
   */
  async ping(): Promise<void> {
    const pong = this.connection.ping().then(() => (this.#answersPings = true));
    if (this.#answersPings || !this.state.hasListed) await pong;
    else await Promise.any([pong, this.#caller.ask({ type: 'getsymbols', security: this.#someSecurity }, true)]);
  }

  /**
   * Some venues, such as MidChains, document no `getsymbols`. If the venue has never answered it, a failure means that
   * there is no list. If it has, the failure is an ordinary one.
   */
  async instruments(): Promise<Instrument[]> {
    const rows = await this.#caller.rows({ type: 'getsymbols' }).catch((error: unknown) => {
      if (this.state.hasListed || !(error instanceof Unanswered || error instanceof Refused)) throw error;
      const advice = 'if the venue needs a login, give credentials, and if it has no list, name its symbols';
      throw new NoInstrumentList(`${error.message}; ${advice}`);
    });
    this.state.hasListed = true;
    const instruments = decodeInstruments(rows);
    this.#someSecurity = instruments[0]?.handle;
    return instruments;
  }

  /** The call takes no start or end. It returns the last 24 hours, and `extradays` days before them. */
  async *candles({ handle: security, symbol }: Instrument, { fromMs }: TimeRange): AsyncGenerator<VenueBar[]> {
    const extraDays = Math.floor((Date.now() - fromMs) / DAY_MS);
    const query: CandlesQuery = {
      type: 'tradehistory',
      security,
      extradays: extraDays > 0 ? String(extraDays) : undefined,
    };
    for await (const rows of this.#caller.pages(query, ['security'])) {
      yield decodeCandles(rows, { venue: this.config.name, symbol }, Date.now());
    }
  }

  async order(account: string, { handle: security }: Instrument, refno: string): Promise<Order | undefined> {
    const frame = await this.#caller.ask({ type: 'queryorder', security, refno });
    const { result, data }: Unchecked<OrderReply> = frame;
    if (result === 'order not found') return undefined;
    requireOk(frame);
    const item = decodeOrder(data, { venue: this.config.name, account, origin: 'backfill', nowMs: Date.now() });
    if (item.kind === 'malformed') throw new Error(`the order cannot be read: ${item.reason}`);
    return item.record as Order;
  }

  /**
   * An administrator can be sent other users' fills and orders, which name their user. The rest are the login's own.
   */
  #onAccountPush(push: Unchecked<AccountRow>, context: TradeContext): void {
    const user = textOf(push.userid);
    const account = this.config.accounts.find((each) =>
      user ? each.toLowerCase() === user.toLowerCase() : isOwn(this.config, each),
    );
    const decode = push.type === 'sale' ? decodeFill : decodeOrder;
    if (account !== undefined) this.connection.deliver([decode(push, { ...context, account })]);
  }
}
