import { setImmediate, setTimeout } from 'node:timers/promises';
import type { Account, FillList } from './exchange/account.js';
import { MINUTE_MS, type TextCandle, toText } from './exchange/candles.js';
import type { Exchange, LoginAttempt, LoginRefusal } from './exchange/exchange.js';
import type { Instrument, RecordedTrade } from './exchange/instrument.js';
import { Renumberer, withOther } from './exchange/quirks.js';
import type { Fill, Order, Trade } from './exchange/records.js';
import type { VenueSnapshot } from './exchange/snapshot.js';
import type { Quoter } from './market/quoter.js';
import { CATCH_UP_POLL_MS } from './transport/connection.js';
import type { ClientHandler, ConnectionAttempt, Refusal } from './transport/gateway.js';
import type { Interceptor, ReceivedRequest, Responder } from './transport/requests.js';

/** Answers an exchange's clients, and pushes its events to them, in one protocol's messages. */
export interface ProtocolServer extends ClientHandler {
  /** The path of the WebSocket's URL. */
  readonly path: string;
  readonly restPath?: string;
  /** The arguments of `Responder.reply` that report a temporary failure of the server. */
  readonly serverError: Parameters<Responder['reply']>;
  pushTrades(instrument: Instrument, trades: readonly RecordedTrade[]): void;
  pushFill?(account: Account, fill: Fill): void;
  pushOrder?(account: Account, order: Order): void;
  /** Ends every client's login. */
  logout?(): void;
}

export interface Delivery {
  /** With false, nothing is pushed, as if every client had been disconnected at the time. */
  readonly push?: boolean;
  /** With false, history is left unchanged. Tests use this to push a repeat, or to push out of order. */
  readonly record?: boolean;
}

/** A running venue, with the controls that tests use to make it trade or fail, and to see what its clients did. */
export class SimulatedVenue {
  private readonly renumberer?: Renumberer;

  constructor(
    private readonly exchange: Exchange,
    private readonly server: ProtocolServer,
  ) {
    const { tradeIds } = exchange.options;
    this.renumberer = tradeIds && new Renumberer(tradeIds);
  }

  get protocol(): string {
    return this.exchange.options.protocol;
  }

  get url(): string {
    return this.exchange.gateway.origin('ws') + this.server.path;
  }

  /** Undefined unless the protocol has a REST API. */
  get restUrl(): string | undefined {
    const { restPath } = this.server;
    return restPath === undefined ? undefined : this.exchange.gateway.origin('http') + restPath;
  }

  get accounts(): string[] {
    return [...this.exchange.accounts.keys()];
  }

  /** The symbols that are listed now. */
  get symbols(): string[] {
    return this.exchange.listed().map(({ symbol }) => symbol);
  }

  /** How many upgrades were ever asked for, refused ones included. */
  get connectionCount(): number {
    return this.exchange.gateway.attempts.count;
  }

  /** The newest 10,000 upgrades. */
  get connections(): readonly ConnectionAttempt[] {
    return this.exchange.gateway.attempts.entries;
  }

  get openConnections(): number {
    return this.exchange.gateway.open.size;
  }

  get slowClientsDropped(): number {
    return this.exchange.gateway.slowClientsDropped;
  }

  /** The newest 10,000 well-formed requests. */
  get requests(): readonly ReceivedRequest[] {
    return this.exchange.requests.log.entries;
  }

  /** The newest 10,000 login attempts. If a protocol signs each request instead, every signed request counts as one. */
  get logins(): readonly LoginAttempt[] {
    return this.exchange.logins.entries;
  }

  /** The venue's clock, in Unix milliseconds. */
  now(): number {
    return this.exchange.now();
  }

  /** Records the trades in the history, and pushes them in the order given. */
  trade(symbol: string, trades: readonly Trade[], { push = true, record = true }: Delivery = {}): void {
    const instrument = this.exchange.instrument(symbol);
    const executed = trades.map((trade) =>
      record
        ? instrument.record(this.renumberer?.renumber(symbol, trade) ?? trade)
        : instrument.withoutRecording(trade),
    );
    if (!push || instrument.pushesPaused || executed.length === 0) return;
    const { pushDiffers } = this.exchange.options;
    this.server.pushTrades(instrument, pushDiffers ? executed.map((trade) => withOther(pushDiffers, trade)) : executed);
  }

  lastTrade(symbol: string): Trade | undefined {
    return this.exchange.instrument(symbol).lastTrade;
  }

  /** Returns a candle for each interval that starts within the bounds and has trades, oldest first. */
  candles(symbol: string, fromMs: number, toMs: number, intervalMs = MINUTE_MS): TextCandle[] {
    return this.exchange.instrument(symbol).candles.between(fromMs, toMs, intervalMs).map(toText);
  }

  /** Records and pushes an account's fills. This adds no public trade and changes no order. */
  fill(accountId: string, fills: readonly Fill[], { push = true, record = true }: Delivery = {}): void {
    const account = this.exchange.account(accountId);
    for (const fill of fills) {
      const { pushesPaused } = this.exchange.instrument(fill.symbol);
      if (record) account.recordFill(fill);
      if (push && !pushesPaused) this.server.pushFill?.(account, fill);
    }
  }

  /** Moves the account's orders to these states. History shows the newest state of each order. */
  order(accountId: string, states: readonly Order[], { push = true, record = true }: Delivery = {}): void {
    const account = this.exchange.account(accountId);
    for (const order of states) {
      const { pushesPaused } = this.exchange.instrument(order.symbol);
      if (record) account.recordOrder(order);
      if (push && !pushesPaused) this.server.pushOrder?.(account, order);
    }
  }

  openOrders(accountId: string): Order[] {
    return this.exchange.account(accountId).openOrders();
  }

  /** Serves fills that are computed on demand. They must be older than any that are passed to `fill`. */
  setFillHistory(accountId: string, history: FillList): void {
    this.exchange.account(accountId).setComputedFills(history);
  }

  list(symbol: string): void {
    this.exchange.list(symbol);
  }

  /** Ends the symbol's subscriptions without telling the clients. Listing it again restores its id and history. */
  delist(symbol: string): void {
    this.exchange.delist(symbol);
  }

  /** The instrument keeps its id and history. Subscriptions by symbol end, and the clients are not told. */
  rename(symbol: string, newSymbol: string): void {
    this.exchange.rename(symbol, newSymbol);
  }

  /** How many sockets have subscribed to the symbol's trades, muted or not. */
  subscribers(symbol: string): number {
    return this.exchange.tradeFeed.count(symbol);
  }

  /** Waits until every client has read nearly all that it was sent. A fast producer paces itself with this. */
  async drained(signal?: AbortSignal): Promise<void> {
    await setImmediate();
    while ([...this.exchange.gateway.open].some(({ isBehind }) => isBehind)) {
      await setTimeout(CATCH_UP_POLL_MS, undefined, { signal });
    }
  }

  sendRaw(text: string): void {
    for (const connection of this.exchange.gateway.open) connection.send(text);
  }

  /** Breaks every open socket, without a closing handshake. */
  cut(): void {
    this.exchange.gateway.cut();
  }

  /**
   * Stops pushing trades to the symbol's current subscriptions. A client that subscribes again receives trades again.
   */
  mute(symbol: string): void {
    this.exchange.tradeFeed.mute(symbol);
  }

  /**
   * Drops the pushes of trades, fills and orders, for one symbol or for all. Unlike `mute`, it covers new
   * subscriptions.
   */
  pausePushes(symbol?: string): void {
    this.setPushesPaused(symbol, true);
  }

  /** What was dropped during the pause is never pushed. */
  resumePushes(symbol?: string): void {
    this.setPushesPaused(symbol, false);
  }

  /** Answers upgrades with an HTTP error, until called with undefined. */
  refuseUpgrades(refusal: Refusal | undefined): void {
    this.exchange.gateway.refusal = refusal;
  }

  closeOnAccept(enabled: boolean): void {
    this.exchange.gateway.closeOnAccept = enabled;
  }

  /** Passes every request of that name to the interceptor instead of answering it, until called with undefined. */
  intercept(name: string, interceptor: Interceptor | undefined): void {
    if (interceptor) this.exchange.requests.interceptors.set(name, interceptor);
    else this.exchange.requests.interceptors.delete(name);
  }

  /** Answers the next requests of that name with the protocol's server error. This replaces any interceptor. */
  failNext(name: string, count: number = 1): void {
    let left = count;
    this.intercept(name, ({ reply, proceed }) => (left-- > 0 ? reply(...this.server.serverError) : proceed()));
  }

  /** Ends every login from the venue's side. */
  logout(): void {
    this.server.logout?.();
  }

  /** Fails every login and signed read, until called with undefined, which also unlocks a locked user. */
  refuseLogins(refusal: LoginRefusal | undefined): void {
    this.exchange.loginRefusal = refusal;
  }

  /** A protocol that serves books or statistics implements this. `startMarket` passes on all of its own options. */
  createQuoter?(options: { readonly seed: number }): Quoter;

  /** Returns state that can be saved as JSON. A venue that is started with it as `restore` continues from here. */
  snapshot(): VenueSnapshot {
    return this.exchange.save();
  }

  close(): Promise<void> {
    return this.exchange.gateway.close();
  }

  private setPushesPaused(symbol: string | undefined, paused: boolean): void {
    const instruments = symbol === undefined ? this.exchange.instruments.values() : [this.exchange.instrument(symbol)];
    for (const instrument of instruments) instrument.pushesPaused = paused;
  }
}
