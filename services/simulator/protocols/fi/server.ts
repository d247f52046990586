import type { Account } from '../../exchange/account.js';
import type { Instrument, RecordedTrade } from '../../exchange/instrument.js';
import type { Fill, Order } from '../../exchange/records.js';
import { parseObject } from '../../support/json.js';
import type { Connection } from '../../transport/connection.js';
import type { ProtocolServer } from '../../venue.js';
import { accountHandlers, orderRow, saleRow } from './handlers/accounts.js';
import { Books } from './handlers/books.js';
import { historyHandlers } from './handlers/history.js';
import { loginHandlers, logOut } from './handlers/login.js';
import { marketHandlers, pushTrades } from './handlers/market.js';
import { Reports } from './handlers/reports.js';
import { Statistics } from './handlers/statistics.js';
import { type FiExchange, type Query, QueryFailure } from './messages.js';

const DEFAULT_LOGIN_DEADLINE_MS = 30_000;

/**
 * Routes FI's requests, such as `{"type":"getsymbols"}`, to their handlers by `type`. In an interceptor's `reply`, a
 * string becomes the `result`.
 */
export class FiServer implements ProtocolServer {
  readonly path = '/ws';
  readonly serverError: ProtocolServer['serverError'] = ['system error'];
  readonly books: Books;
  readonly statistics: Statistics;
  readonly reports: Reports;
  private readonly anonymousHandlers: Map<string, (query: Query) => void>;
  private readonly userHandlers: Map<string, (query: Query) => void>;

  constructor(private readonly exchange: FiExchange) {
    this.books = new Books(exchange);
    this.statistics = new Statistics(exchange);
    this.reports = new Reports(exchange);
    const login = loginHandlers(exchange, (connection) => this.sendOpenOrders(connection));
    const market = {
      ...marketHandlers(exchange, this.books),
      ...historyHandlers(exchange),
      ...this.statistics.feedHandlers,
    };
    const own = { ...accountHandlers(exchange), ...this.statistics.summaryHandlers, ...this.reports.handlers };
    this.anonymousHandlers = new Map(Object.entries(exchange.options.requireLogin ? login : { ...login, ...market }));
    this.userHandlers = new Map(Object.entries({ ...login, ...market, ...own }));
  }

  accept(connection: Connection): void {
    const { requireLogin, loginDeadlineMs = DEFAULT_LOGIN_DEADLINE_MS } = this.exchange.options;
    if (!requireLogin) return;
    const deadline = setTimeout(() => {
      if (connection.user === undefined) connection.close();
    }, loginDeadlineMs);
    connection.onEnd(() => clearTimeout(deadline));
  }

  pushTrades({ symbol }: Instrument, trades: readonly RecordedTrade[]): void {
    pushTrades(this.exchange, symbol, trades, this.exchange.tradeFeed.listeners(symbol));
  }

  pushFill(account: Account, fill: Fill): void {
    this.pushToUser(account, saleRow(fill));
    this.pushToUser(account, { curpos: account.position(fill.symbol), security: fill.symbol, type: 'position' });
  }

  pushOrder(account: Account, order: Order): void {
    this.pushToUser(account, orderRow(order));
  }

  logout(): void {
    for (const connection of this.exchange.gateway.open) {
      if (connection.user !== undefined) logOut(connection);
    }
  }

  /** FI sends the open orders after a login, without being asked. */
  private sendOpenOrders(connection: Connection): void {
    for (const order of this.exchange.account(connection.user ?? '').openOrders()) {
      connection.send(JSON.stringify(orderRow(order)));
    }
  }

  private pushToUser(account: Account, message: object): void {
    for (const connection of this.exchange.gateway.open) {
      if (connection.user === account.id) connection.send(JSON.stringify(message));
    }
  }

  receive(connection: Connection, text: string): void {
    const fields = parseObject(text);
    const type = fields?.type;
    if (!fields || typeof type !== 'string') return;
    const send = (raw: string): void => connection.send(raw);
    const reply = (body: object | string): void =>
      send(JSON.stringify({ ...(typeof body === 'string' ? { result: body } : body), type }));
    this.exchange.requests.dispatch(
      { name: type, payload: fields, connection: connection.number },
      { proceed: () => this.answer(type, { connection, fields, reply }), reply, send },
    );
  }

  /**
   * An unknown or forbidden request gets no answer. The documentation shows none, and silence is the harder case for a
   * client.
   */
  private answer(type: string, query: Query): void {
    if (!this.exchange.gateway.open.has(query.connection)) return;
    const handlers = query.connection.user === undefined ? this.anonymousHandlers : this.userHandlers;
    try {
      handlers.get(type)?.(query);
    } catch (error) {
      if (!(error instanceof QueryFailure)) throw error;
      query.reply({ ...query.fields, result: error.message });
    }
  }
}
