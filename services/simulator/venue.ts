import { setImmediate, setTimeout } from 'node:timers/promises';
import type { FillList } from './account.js';
import { MINUTE_MS, type TextCandle, toText } from './candles.js';
import { CATCH_UP_POLL_MS } from './connection.js';
import type { Dialect, Exchange, Interceptor, LoginAttempt, ReceivedRequest } from './exchange.js';
import type { ConnectionAttempt, Refusal } from './gateway.js';
import { saveExchange, type VenueSnapshot } from './snapshot.js';
import type { AccountRefusal, Delivery, Fill, LoginRefusal, Order, Protocol, Trade } from './types.js';

/** A running venue, and the controls that make things happen on it. */
export class SimulatedVenue {
  constructor(
    private readonly exchange: Exchange,
    private readonly dialect: Dialect,
  ) {}

  get protocol(): Protocol {
    return this.exchange.options.protocol;
  }

  get url(): string {
    return this.exchange.gateway.origin('ws') + this.dialect.path;
  }

  /** Synthetix only. */
  get restUrl(): string | undefined {
    const { restPath } = this.dialect;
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
    return this.exchange.requests.entries;
  }

  /** The newest 10,000 attempts. On Synthetix, every signed read is one. */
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
    const executed = trades.map((trade) => (record ? instrument.record(trade) : instrument.recall(trade)));
    if (push && !instrument.pushesPaused && executed.length > 0) this.dialect.pushTrades(instrument, executed);
  }

  lastTrade(symbol: string): Trade | undefined {
    return this.exchange.instrument(symbol).lastTrade;
  }

  /** The traded intervals that start within the bounds, oldest first, each opening at its first trade. */
  candles(symbol: string, fromMs: number, toMs: number, intervalMs = MINUTE_MS): TextCandle[] {
    return this.exchange.instrument(symbol).candles.between(fromMs, toMs, intervalMs).map(toText);
  }

  /** Executes the account's own fills. They are no part of the public trades, and change no order. */
  fill(accountId: string, fills: readonly Fill[], { push = true, record = true }: Delivery = {}): void {
    const account = this.exchange.account(accountId);
    for (const fill of fills) {
      const { pushesPaused } = this.exchange.instrument(fill.symbol);
      if (record) account.recordFill(fill);
      if (push && !pushesPaused) this.dialect.pushFill?.(account, fill);
    }
  }

  /** Moves the account's orders to these states. History shows the newest state of each order. */
  order(accountId: string, states: readonly Order[], { push = true, record = true }: Delivery = {}): void {
    const account = this.exchange.account(accountId);
    for (const order of states) {
      const { pushesPaused } = this.exchange.instrument(order.symbol);
      if (record) account.recordOrder(order);
      if (push && !pushesPaused) this.dialect.pushOrder?.(account, order);
    }
  }

  openOrders(accountId: string): Order[] {
    return this.exchange.account(accountId).openOrders();
  }

  /** Serves fills that are computed when asked for. They must be older than any given to `fill`. */
  setFillHistory(accountId: string, history: FillList): void {
    this.exchange.account(accountId).setComputedFills(history);
  }

  list(symbol: string): void {
    this.exchange.list(symbol);
  }

  /** Ends the symbol's subscriptions without a word. Listing it again brings back its id and history. */
  delist(symbol: string): void {
    this.exchange.delist(symbol);
  }

  /** The instrument keeps its id and history. Subscriptions that were made by its name end without a word. */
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

  /** Stops the trades of the symbol's current subscriptions. All else works, and a fresh subscription flows. */
  mute(symbol: string): void {
    this.exchange.tradeFeed.mute(symbol);
  }

  /** Drops the pushes of one symbol's trades, fills and orders, or of every symbol's. Subscribing again is no help. */
  pausePushes(symbol?: string): void {
    this.setPushesPaused(symbol, true);
  }

  /** What was dropped meanwhile is never pushed. */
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

  /** Hands every request of that name to the hook instead of answering it, until called with undefined. */
  intercept(name: string, interceptor: Interceptor | undefined): void {
    if (interceptor) this.exchange.interceptors.set(name, interceptor);
    else this.exchange.interceptors.delete(name);
  }

  /** Answers the next requests of that name with the protocol's server error. It takes the place of any hook. */
  failNext(name: string, count: number = 1): void {
    let left = count;
    this.intercept(name, ({ reply, proceed }) => (left-- > 0 ? reply(...this.dialect.serverError) : proceed()));
  }

  /** Ends every login from the venue's side. */
  logout(): void {
    this.dialect.logout?.();
  }

  /** Fails every login and signed read, until called with undefined, which also unlocks a locked user. */
  refuseLogins(refusal: LoginRefusal | undefined): void {
    this.exchange.loginRefusal = refusal;
  }

  /** Synthetix only. Answers one account's signed reads with a 401, until called with undefined. */
  refuseAccount(accountId: string, refusal: AccountRefusal | undefined): void {
    if (refusal) this.exchange.accountRefusals.set(accountId, refusal);
    else this.exchange.accountRefusals.delete(accountId);
  }

  /** Plain data that survives JSON. A venue started with it as `restore` continues where this one is now. */
  snapshot(): VenueSnapshot {
    return saveExchange(this.exchange);
  }

  close(): Promise<void> {
    return this.exchange.gateway.close();
  }

  private setPushesPaused(symbol: string | undefined, paused: boolean): void {
    const instruments = symbol === undefined ? this.exchange.instruments.values() : [this.exchange.instrument(symbol)];
    for (const instrument of instruments) instrument.pushesPaused = paused;
  }
}
