import { constants, createPublicKey, publicEncrypt } from 'node:crypto';
import type { Order } from '../../market/account-records.js';
import { BadInput } from '../../market/bad-input.js';
import type { VenueBar } from '../../market/records.js';
import { DAY_MS, type Span } from '../../market/time.js';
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
import { textOf } from '../json.js';
import { classifyByWords, malformedFrame } from '../malformed.js';
import { AccountRecords, isOwn } from './account.js';
import { decodeCandles, decodeInstruments, decodeTrade } from './decode.js';
import { decodeFill, decodeOrder } from './decode-account.js';
import { Caller, type Frame, parseFrame, requireOk, resultOf } from './frames.js';
import { Quotes } from './quotes.js';
import { reports } from './reports.js';
import type { FiConfig } from './settings.js';
import { Stats } from './stats.js';
import { Subscriptions } from './subscriptions.js';
import { readSummaries } from './summaries.js';
import { Trades } from './trades.js';

/** What a venue's connections learn for one another. */
export interface Memory {
  readonly answered: Set<string>;
  readonly lastHighLow: Map<string, string>;
  hasListed: boolean;
}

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
    private readonly wire: Connection,
    private readonly memory: Memory,
  ) {
    const caller = (this.#caller = new Caller(wire, memory.answered));
    const subscriptions = (this.#subscriptions = new Subscriptions(wire));
    const instruments = (): Promise<Instrument[]> => this.instruments();
    this.feeds = {
      ticks: new Trades(config, caller, subscriptions),
      quotes: new Quotes(config, wire, subscriptions),
      stats: new Stats(config.name, caller, wire, memory.lastHighLow),
      fills: new AccountRecords('querytrade', decodeFill, config, caller, instruments),
      orders: new AccountRecords('querymultiorders', decodeOrder, config, caller, instruments),
    };
    this.reports = reports(caller);
    const hasSummaries = config.credentials && config.feeds.includes('stats');
    this.summaries = hasSummaries ? (span, onUnread) => readSummaries(caller, config.name, span, onUnread) : undefined;
  }

  receive(text: string, nowMs: number): void {
    let frame: Frame;
    try {
      frame = parseFrame(text);
    } catch (error) {
      if (!(error instanceof BadInput)) throw error;
      this.wire.deliver([malformedFrame(text, error.message, classifyByWords(text))]);
      return;
    }
    const { type } = frame;
    const context = { venue: this.config.name, origin: 'live', nowMs } as const;
    if (type === 'trade' || type === 'book') this.#subscriptions.onData(frame);
    if (type === 'subscribe') this.#subscriptions.onAcknowledgement(frame);
    else if (type === 'trade') this.wire.deliver([decodeTrade(frame, context)]);
    else if (type === 'book') this.feeds.quotes.onFrame(frame, nowMs);
    else if (type === 'highlow' || type === 'onopen') this.feeds.stats.onFrame(frame, nowMs);
    else if (type === 'sale' || type === 'order') {
      // An administrator may be sent other users' too, which name their user.
      const user = textOf(frame.userid);
      const account = this.config.accounts.find((each) =>
        user ? each.toLowerCase() === user.toLowerCase() : isOwn(this.config, each),
      );
      if (account !== undefined)
        this.wire.deliver([(type === 'sale' ? decodeFill : decodeOrder)(frame, { ...context, account })]);
    } else this.wire.handleReply(type, frame);
  }

  async login(): Promise<void> {
    const { username = '', password = '' } = this.config.credentials ?? {};
    const challenge = requireOk(await this.#caller.ask({ type: 'challenge' }));
    const key = createPublicKey({
      key: Buffer.from(textOf(challenge.key) ?? '', 'base64'),
      format: 'der',
      type: 'spki',
    });
    // Node would use OAEP by default.
    const pass = publicEncrypt({ key, padding: constants.RSA_PKCS1_PADDING }, Buffer.from(password)).toString('base64');
    const reply = await this.#caller.ask({ type: 'login', userid: username, pass });
    if (reply.result !== 'OK') throw new LoginRefused(resultOf(reply));
    if (reply.need2FA === true)
      throw new LoginRefused('the venue asks for a second factor; use an account without one');
  }

  /** FI documents no heartbeat. Until a WebSocket ping has been answered, a cheap request goes along with it. */
  async ping(): Promise<void> {
    const pong = this.wire.ping().then(() => (this.#answersPings = true));
    if (this.#answersPings || !this.memory.hasListed) await pong;
    else await Promise.any([pong, this.#caller.ask({ type: 'getsymbols', security: this.#someSecurity }, true)]);
  }

  /** MidChains documents no `getsymbols`. A venue that has ever answered it is merely away. */
  async instruments(): Promise<Instrument[]> {
    const rows = await this.#caller.rows({ type: 'getsymbols' }).catch((error: unknown) => {
      if (this.memory.hasListed || !(error instanceof Unanswered || error instanceof Refused)) throw error;
      const advice = 'if the venue needs a login, give credentials, and if it has no list, name its symbols';
      throw new NoInstrumentList(`${error.message}; ${advice}`);
    });
    this.memory.hasListed = true;
    const instruments = decodeInstruments(rows);
    this.#someSecurity = instruments[0]?.handle;
    return instruments;
  }

  /** The call has no bounds: it gives the last day, and so many more. */
  async *candles({ handle: security, symbol }: Instrument, { fromMs }: Span): AsyncGenerator<VenueBar[]> {
    const extraDays = Math.floor((Date.now() - fromMs) / DAY_MS);
    const query = { type: 'tradehistory', security, extradays: extraDays > 0 ? String(extraDays) : undefined };
    for await (const rows of this.#caller.pages(query, ['security'])) {
      yield decodeCandles(rows, { venue: this.config.name, symbol }, Date.now());
    }
  }

  async order(account: string, { handle: security }: Instrument, refno: string): Promise<Order | undefined> {
    const reply = await this.#caller.ask({ type: 'queryorder', security, refno });
    if (reply.result === 'order not found') return undefined;
    const item = decodeOrder(requireOk(reply).data, {
      venue: this.config.name,
      account,
      origin: 'backfill',
      nowMs: Date.now(),
    });
    if (item.kind === 'malformed') throw new Error(`the order cannot be read: ${item.reason}`);
    return item.record as Order;
  }
}
