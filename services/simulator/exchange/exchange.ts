import { BoundedLog } from '../support/bounded-log.js';
import type { Lag } from '../support/lagged.js';
import type { Connection } from '../transport/connection.js';
import { Gateway } from '../transport/gateway.js';
import { RequestDispatcher } from '../transport/requests.js';
import { EVERY_SYMBOL, Subscriptions } from '../transport/subscriptions.js';
import { Account } from './account.js';
import { Instrument } from './instrument.js';
import type { CommonOptions } from './options.js';
import type { VenueSnapshot } from './snapshot.js';

const DEFAULT_HISTORY_LIMIT = 10_000;

/** Why a login fails although its credentials are right. */
export type LoginRefusal = 'invalid' | 'locked' | 'second-factor';

export interface LoginAttempt {
  readonly atMs: number;
  readonly user: string;
  readonly accepted: boolean;
  readonly sessionToken?: string;
}

/** The ways in which one protocol's exchange behaves unlike another's. */
export interface ExchangeRules {
  /** Accounts that exist even if the `accounts` option does not name them. */
  readonly impliedAccounts?: readonly string[];
  /** Added to a trade's time to choose its candle. Default 0. */
  readonly candleClockOffsetMs?: number;
  /** Subscribes every open socket to an instrument's trades as soon as the instrument is listed. */
  readonly pushesNewListings?: boolean;
  /** Clients subscribe by an instrument's id, so their subscriptions survive a change of its symbol. */
  readonly subscribesById?: boolean;
}

/** The state of a venue that every protocol shares: its instruments, accounts, clients and their subscriptions. */
export class Exchange<Options extends CommonOptions = CommonOptions> {
  readonly gateway: Gateway;
  readonly requests = new RequestDispatcher();
  readonly instruments = new Map<string, Instrument>();
  readonly accounts: ReadonlyMap<string, Account>;
  readonly logins = new BoundedLog<LoginAttempt>();
  loginRefusal?: LoginRefusal;
  /** The venue's clock. */
  readonly now: () => number;
  private readonly lag: Lag;
  private readonly feeds = new Map<string, Subscriptions>();
  readonly tradeFeed = this.feed('trades');

  constructor(
    readonly options: Options,
    private readonly rules: ExchangeRules = {},
  ) {
    this.gateway = new Gateway(options, (connection) => this.unsubscribeAll(connection));
    const { now = Date.now, clockOffsetMs = 0, historyLagMs = 0 } = options;
    this.now = () => now() + clockOffsetMs;
    this.lag = { ms: historyLagMs, now };
    const { accounts = [], accountHistoryLimit = DEFAULT_HISTORY_LIMIT } = options;
    const ids = [...(rules.impliedAccounts ?? []), ...accounts];
    this.accounts = new Map(ids.map((id) => [id, new Account(id, accountHistoryLimit, this.lag)]));
    if (options.restore) this.restore(options.restore);
    for (const symbol of options.symbols) this.list(symbol);
  }

  account(id: string): Account {
    const account = this.accounts.get(id);
    if (!account) throw new Error(`The simulated venue has no account ${JSON.stringify(id)}`);
    return account;
  }

  /** Returns the subscriptions of the feed with this name, and creates the feed on first use. */
  feed(name: string): Subscriptions {
    const feed = this.feeds.get(name) ?? new Subscriptions();
    this.feeds.set(name, feed);
    return feed;
  }

  listed(): Instrument[] {
    return [...this.instruments.values()].filter((instrument) => instrument.listed);
  }

  findListed(symbol: unknown): Instrument | undefined {
    const instrument = typeof symbol === 'string' ? this.instruments.get(symbol) : undefined;
    return instrument?.listed ? instrument : undefined;
  }

  /** Also finds a delisted instrument, and finds a renamed one by any of its former symbols. */
  instrument(symbol: string): Instrument {
    const instrument =
      this.instruments.get(symbol) ??
      [...this.instruments.values()].find(({ formerSymbols }) => formerSymbols.includes(symbol));
    if (!instrument) throw new Error(`The simulated venue has no symbol ${JSON.stringify(symbol)}`);
    return instrument;
  }

  list(symbol: string): Instrument {
    const { historyLimit = DEFAULT_HISTORY_LIMIT, doubleVolume } = this.options;
    const { candleClockOffsetMs = 0, pushesNewListings } = this.rules;
    const instrument =
      this.instruments.get(symbol) ??
      new Instrument(this.instruments.size + 1, symbol, {
        historyLimit,
        lag: this.lag,
        candleClockOffsetMs,
        doubleVolume,
      });
    instrument.listed = true;
    this.instruments.set(symbol, instrument);
    for (const feed of this.feeds.values()) {
      for (const connection of feed.listeners(EVERY_SYMBOL)) feed.add(connection, symbol);
    }
    if (pushesNewListings) {
      for (const connection of this.gateway.open) this.tradeFeed.add(connection, symbol);
    }
    return instrument;
  }

  delist(symbol: string): void {
    this.instrument(symbol).listed = false;
    for (const feed of this.feeds.values()) feed.removeSymbol(symbol);
  }

  rename(symbol: string, newSymbol: string): void {
    if (this.instruments.has(newSymbol))
      throw new Error(`The simulated venue already has ${JSON.stringify(newSymbol)}`);
    const instrument = this.instrument(symbol);
    for (const feed of this.feeds.values()) {
      if (this.rules.subscribesById) feed.rename(instrument.symbol, newSymbol);
      else feed.removeSymbol(instrument.symbol);
    }
    instrument.formerSymbols.push(instrument.symbol);
    instrument.symbol = newSymbol;
    const inOrderOfIds = [...this.instruments.values()];
    this.instruments.clear();
    for (const each of inOrderOfIds) this.instruments.set(each.symbol, each);
    if (instrument.listed) this.list(newSymbol);
  }

  /** Subscribes to one symbol, or to `EVERY_SYMBOL`. Returns the instruments that the subscription covers now. */
  subscribe(connection: Connection, feed: Subscriptions, symbol: string): Instrument[] {
    const instruments = symbol === EVERY_SYMBOL ? this.listed() : [this.instrument(symbol)];
    feed.add(connection, symbol);
    for (const instrument of instruments) feed.add(connection, instrument.symbol);
    return instruments;
  }

  hasRoomToSubscribe(connection: Connection): boolean {
    const limit = this.options.subscriptionsPerSocket;
    if (limit === undefined) return true;
    return [...this.feeds.values()].reduce((sum, feed) => sum + feed.countFor(connection), 0) < limit;
  }

  unsubscribeAll(connection: Connection): void {
    for (const feed of this.feeds.values()) feed.removeConnection(connection);
  }

  save(): VenueSnapshot {
    return {
      protocol: this.options.protocol,
      instruments: [...this.instruments.values()].map((instrument) => instrument.save()),
      accounts: [...this.accounts.values()].map((account) => account.save()),
    };
  }

  /** Restored instruments keep their ids. They stay delisted unless the `symbols` option names them too. */
  private restore({ protocol, instruments, accounts }: VenueSnapshot): void {
    if (protocol !== this.options.protocol) {
      throw new Error(`A snapshot of protocol ${protocol} cannot be restored as ${this.options.protocol}`);
    }
    for (const saved of instruments) {
      this.list(saved.symbol).restore(saved);
      this.delist(saved.symbol);
    }
    for (const saved of accounts) this.accounts.get(saved.id)?.restore(saved);
  }
}
