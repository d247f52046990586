import type { Account } from '../../exchange/account.js';
import { MINUTE_MS } from '../../exchange/candles.js';
import { Exchange } from '../../exchange/exchange.js';
import type { Instrument, RecordedTrade } from '../../exchange/instrument.js';
import type { Fill, Order } from '../../exchange/records.js';
import { type JsonObject, parseObject } from '../../support/json.js';
import type { Connection } from '../../transport/connection.js';
import type { Responder } from '../../transport/requests.js';
import { type ProtocolServer, SimulatedVenue } from '../../venue.js';
import { Accounts } from './accounts.js';
import { instrumentEndpoints } from './instruments.js';
import { Login } from './login.js';
import {
  type AlphaPointExchange,
  type Call,
  CallFailure,
  type Endpoints,
  ERROR,
  frame,
  REPLY,
  sendEvent,
  SUCCESS,
} from './messages.js';
import type { AlphaPointOptions } from './options.js';
import { Ticker } from './ticker.js';
import { pushTrades, tradeEndpoints } from './trades.js';

export async function startAlphaPoint(options: AlphaPointOptions): Promise<SimulatedVenue> {
  const exchange = new Exchange(options, { subscribesById: true, pushesNewListings: options.pushesNewListings });
  const server = new AlphaPointServer(exchange);
  await exchange.gateway.listen(server);
  return new SimulatedVenue(exchange, server);
}

/**
 * Routes AlphaPoint's requests to their endpoints. In an interceptor's `reply`, the body becomes `o` (a string is sent
 * unchanged) and the status becomes `m`.
 */
class AlphaPointServer implements ProtocolServer {
  readonly path = '/WSGateway/';
  readonly serverError: ProtocolServer['serverError'] = [new CallFailure(102, 'Server Error').payload];
  /** When each request of the last minute arrived, by the venue's clock. */
  private readonly requestedAtMs: number[] = [];
  private readonly ticker: Ticker;
  private readonly accounts: Accounts;
  private readonly anonymousEndpoints: Map<string, (call: Call) => void>;
  private readonly userEndpoints: Map<string, (call: Call) => void>;

  constructor(private readonly exchange: AlphaPointExchange) {
    this.ticker = new Ticker(exchange);
    this.accounts = new Accounts(exchange);
    const login = new Login(exchange);
    const open: Endpoints = {
      Ping: (call) => call.reply('{"msg":"PONG"}'),
      AuthenticateUser: (call) => login.authenticate(call),
      LogOut: (call) => {
        this.endSession(call.connection);
        call.reply(SUCCESS);
      },
      ...instrumentEndpoints(exchange),
    };
    const market = { ...tradeEndpoints(exchange), ...this.ticker.endpoints };
    this.anonymousEndpoints = byLowerCaseKey(exchange.options.requireLogin ? open : { ...open, ...market });
    this.userEndpoints = byLowerCaseKey({ ...open, ...market, ...this.accounts.endpoints });
  }

  accept(connection: Connection): void {
    connection.onEnd(() => this.accounts.unsubscribe(connection));
  }

  pushTrades(instrument: Instrument, trades: readonly RecordedTrade[]): void {
    pushTrades(this.exchange, instrument, trades);
    const last = trades.at(-1);
    if (last) this.ticker.push(instrument, last.timeMs);
  }

  pushFill(account: Account, fill: Fill): void {
    this.accounts.pushFill(account, fill);
  }

  pushOrder(account: Account, order: Order): void {
    this.accounts.pushOrder(account, order);
  }

  logout(): void {
    for (const connection of this.exchange.gateway.open) {
      if (connection.user === undefined) continue;
      this.endSession(connection);
      sendEvent(connection, 'LogoutEvent', '{"result":true,"errormsg":"Logged out","errorcode":0,"detail":null}');
    }
  }

  /** Enforces `requestsPerMinute`. The real socket's error text is unknown, so this uses that of the HTTP API. */
  private countRequest(): void {
    const { requestsPerMinute } = this.exchange.options;
    if (requestsPerMinute === undefined) return;
    const nowMs = this.exchange.now();
    while ((this.requestedAtMs[0] ?? nowMs) <= nowMs - MINUTE_MS) this.requestedAtMs.shift();
    if (this.requestedAtMs.length >= requestsPerMinute) throw new CallFailure(101, 'TOO MANY REQUESTS');
    this.requestedAtMs.push(nowMs);
  }

  private endSession(connection: Connection): void {
    connection.user = undefined;
    this.accounts.unsubscribe(connection);
    if (this.exchange.options.requireLogin) this.exchange.unsubscribeAll(connection);
  }

  receive(connection: Connection, text: string): void {
    const { i: id, n: name, o } = parseObject(text) ?? {};
    const payload = typeof o === 'string' ? parseObject(o || '{}') : undefined;
    // A real gateway does not answer a request that it cannot parse.
    if (typeof id !== 'number' || typeof name !== 'string' || !payload) return;
    const reply: Responder['reply'] = (body, type = REPLY) =>
      connection.send(frame(type, id, name, typeof body === 'string' ? body : JSON.stringify(body)));
    this.exchange.requests.dispatch(
      { name, id, payload, connection: connection.number },
      { proceed: () => this.answer(connection, name, payload, reply), reply, send: (raw) => connection.send(raw) },
    );
  }

  private answer(connection: Connection, name: string, payload: JsonObject, reply: Responder['reply']): void {
    if (!this.exchange.gateway.open.has(connection)) return;
    const endpoints = connection.user === undefined ? this.anonymousEndpoints : this.userEndpoints;
    const endpoint = endpoints.get(name.toLowerCase());
    if (!endpoint) {
      reply('Endpoint Not Found', ERROR);
      return;
    }
    try {
      this.countRequest();
      endpoint({ connection, fields: Object.fromEntries(byLowerCaseKey(payload)), reply });
    } catch (error) {
      if (!(error instanceof CallFailure)) throw error;
      reply(error.payload);
    }
  }
}

function byLowerCaseKey<T>(record: Readonly<Record<string, T>>): Map<string, T> {
  return new Map(Object.entries(record).map(([key, value]) => [key.toLowerCase(), value]));
}
