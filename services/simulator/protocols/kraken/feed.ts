import type { IncomingMessage } from 'node:http';
import { UsageError } from '../../../../libs/config/usage-error.js';
import { MINUTE_MS } from '../../exchange/candles.js';
import { Exchange } from '../../exchange/exchange.js';
import { assetsOf, type Instrument } from '../../exchange/instrument.js';
import type { Trade } from '../../exchange/records.js';
import { isoMicros } from '../../spot/history.js';
import { listingOf } from '../../spot/options.js';
import { SpotVenue } from '../../spot/venue.js';
import { padded, placesOf } from '../../support/amounts.js';
import { asText, isObject, type JsonObject, parseObject } from '../../support/json.js';
import { SlidingWindow } from '../../support/sliding-window.js';
import type { Connection } from '../../transport/connection.js';
import type { Refusal } from '../../transport/gateway.js';
import type { ProtocolServer } from '../../venue.js';
import type { KrakenOptions } from './options.js';
import { KrakenRest } from './rest.js';

const TRADES_PER_FRAME = 200;
/** Real ones exceed 2^63 too. */
const FIRST_CONNECTION_ID = 10_000_000_000_000_000_001n;

interface Client {
  readonly messages: SlidingWindow;
  hasSubscribed: boolean;
  hasSpoken: boolean;
}

/** Sends a reply with these fields, besides the method, the request's id and the times. */
type Respond = (fields: object) => void;

export function startKraken(options: KrakenOptions): Promise<SpotVenue> {
  const misspelt = options.symbols.find((symbol) => !/^[^/]+\/[^/]+$/.test(symbol));
  if (misspelt !== undefined) throw new UsageError(`Kraken spells its symbols like BTC/USD, and not ${misspelt}`);
  const exchange = new Exchange(options);
  return SpotVenue.start(exchange, new KrakenFeed(exchange), new KrakenRest(exchange));
}

/**
 * Serves the channels `trade` and `instrument` of version 2. In an interceptor's `reply` on the socket, the body holds
 * the reply's own fields. A body with an `error` is sent as a failure, once for each symbol of the request.
 */
class KrakenFeed implements ProtocolServer {
  readonly path = '/v2';
  readonly serverError: ProtocolServer['serverError'] = [{ error: ['EService:Unavailable'] }];
  private readonly clients = new WeakMap<Connection, Client>();
  private readonly upgrades = new SlidingWindow(150, 10 * MINUTE_MS);

  constructor(private readonly exchange: Exchange<KrakenOptions>) {}

  refusalOf({ url }: IncomingMessage): Refusal | undefined {
    if (url !== this.path) return { status: 404 };
    return this.upgrades.admit() || this.exchange.options.enforceRateLimits === false ? undefined : { status: 429 };
  }

  accept(connection: Connection): void {
    const { messagesPerSecond = Infinity, heartbeatMs = 1000, idleMs = MINUTE_MS } = this.exchange.options;
    const client = { messages: new SlidingWindow(messagesPerSecond, 1000), hasSubscribed: false, hasSpoken: false };
    this.clients.set(connection, client);
    const id = FIRST_CONNECTION_ID + BigInt(connection.number);
    const status = `{"version":"2.0.10","system":"online","api_version":"v2","connection_id":${id}}`;
    connection.send(`{"channel":"status","type":"update","data":[${status}]}`);
    connection.every(heartbeatMs, () => {
      if (client.hasSubscribed) connection.send('{"channel":"heartbeat"}');
    });
    connection.every(idleMs, () => {
      if (!client.hasSubscribed && !client.hasSpoken) connection.close();
      client.hasSpoken = false;
    });
  }

  pushTrades({ symbol }: Instrument, trades: readonly Trade[]): void {
    const listeners = this.exchange.tradeFeed.listeners(symbol);
    if (listeners.length === 0) return;
    for (let from = 0; from < trades.length; from += TRADES_PER_FRAME) {
      const text = this.tradeFrame('update', symbol, trades.slice(from, from + TRADES_PER_FRAME));
      for (const connection of listeners) connection.send(text);
    }
  }

  receive(connection: Connection, text: string): void {
    const client = this.clients.get(connection) as Client;
    client.hasSpoken = true;
    const message = parseObject(text) ?? {};
    const name = asText(message.method) ?? '';
    const params = isObject(message.params) ? message.params : {};
    const send = (raw: string): void => connection.send(raw);
    const respond: Respond = (fields) => {
      const time = isoMicros({ timeMs: this.exchange.now() });
      send(JSON.stringify({ method: name, req_id: message.req_id, ...fields, time_in: time, time_out: time }));
    };
    const reply = (body: object | string): void => {
      if (!isObject(body) || body.error === undefined) respond(isObject(body) ? body : { result: body });
      else
        for (const symbol of symbolsOf(params) ?? [undefined])
          respond(failure([body.error].flat().map(asText).join(), symbol));
    };
    const isAdmitted = client.messages.admit();
    const proceed = (): void => {
      if (!this.exchange.gateway.open.has(connection)) return;
      if (!isAdmitted) respond(failure('Exceeded msg rate'));
      else if (name === 'ping') respond(message.params === undefined ? { method: 'pong' } : PING_WITH_PARAMS);
      else this.run(connection, client, name, params, respond);
    };
    this.exchange.requests.dispatch(
      { name, id: asText(message.req_id), payload: message, connection: connection.number },
      { proceed, reply, send },
    );
  }

  private run(connection: Connection, client: Client, method: string, params: JsonObject, respond: Respond): void {
    const symbols = symbolsOf(params);
    if (method === 'subscribe' && params.channel === 'instrument') {
      client.hasSubscribed = true;
      respond({ result: { channel: 'instrument', snapshot: true }, success: true });
      connection.send(this.instrumentFrame());
    } else if (params.channel !== 'trade' || !symbols) respond(failure('Unsupported event'));
    else if (method === 'unsubscribe') for (const symbol of symbols) this.unsubscribe(connection, symbol, respond);
    else if (method === 'subscribe') {
      for (const symbol of symbols) this.subscribe(connection, symbol, params.snapshot === true, respond);
      client.hasSubscribed ||= this.exchange.tradeFeed.countFor(connection) > 0;
    } else respond(failure('Unsupported event'));
  }

  /** A repeated subscription fails, and so does not end a mute. The history lag does not delay the snapshot. */
  private subscribe(connection: Connection, symbol: string, snapshot: boolean, respond: Respond): void {
    const { exchange } = this;
    const instrument = exchange.findListed(symbol);
    if (!instrument) respond(failure(`Currency pair not supported ${symbol}`, symbol));
    else if (exchange.tradeFeed.has(connection, symbol)) respond(failure('Already subscribed', symbol));
    else if (!exchange.hasRoomToSubscribe(connection)) respond(failure('Too many subscriptions', symbol));
    else {
      exchange.tradeFeed.add(connection, symbol);
      respond({ result: { channel: 'trade', snapshot, symbol }, success: true });
      const { snapshotCap = 50 } = exchange.options;
      if (snapshot) connection.send(this.tradeFrame('snapshot', symbol, instrument.newestTrades(snapshotCap)));
    }
  }

  private unsubscribe(connection: Connection, symbol: string, respond: Respond): void {
    const { tradeFeed } = this.exchange;
    const wasSubscribed = tradeFeed.has(connection, symbol);
    tradeFeed.remove(connection, symbol);
    if (wasSubscribed) respond({ result: { channel: 'trade', symbol }, success: true });
    else respond(failure('Subscription Not Found', symbol));
  }

  /** Prices and quantities are JSON numbers, padded with zeros to the places of the tick and the lot. */
  private tradeFrame(type: string, symbol: string, trades: readonly Trade[]): string {
    const { options } = this.exchange;
    const { tick, lot } = listingOf(options, symbol);
    const rows = trades.map(
      (trade) =>
        `{"symbol":${JSON.stringify(symbol)},"side":"${trade.side ?? 'buy'}",` +
        `"price":${padded(trade.price, placesOf(tick))},"qty":${padded(trade.quantity, placesOf(lot))},` +
        `"ord_type":"limit","trade_id":${trade.id},"timestamp":"${isoMicros(options.roundsTimes ? rounded(trade) : trade)}"}`,
    );
    return `{"channel":"trade","type":"${type}","data":[${rows.join()}]}`;
  }

  private instrumentFrame(): string {
    const symbols = this.exchange.listed().map(({ symbol }) => symbol);
    const ids = new Set(symbols.flatMap((symbol) => Object.values(assetsOf(symbol))));
    const assets = JSON.stringify([...ids].map((id) => ({ id, status: 'enabled' })));
    const pairs = symbols.map((symbol) => {
      const { tick, lot, status = 'online' } = listingOf(this.exchange.options, symbol);
      const fields = {
        symbol,
        ...assetsOf(symbol),
        status,
        qty_precision: placesOf(lot),
        price_precision: placesOf(tick),
      };
      return `${JSON.stringify(fields).slice(0, -1)},"qty_increment":${lot},"price_increment":${tick}}`;
    });
    return `{"channel":"instrument","type":"snapshot","data":{"assets":${assets},"pairs":[${pairs.join()}]}}`;
  }
}

const PING_WITH_PARAMS = { error: "Unsupported field: 'params' for the given msg type: ping", success: false };

/** A failure names the method `subscribe`, even if it answers an `unsubscribe`. */
function failure(error: string, symbol?: string): object {
  return { method: 'subscribe', error, success: false, symbol };
}

function symbolsOf({ symbol }: JsonObject): string[] | undefined {
  return Array.isArray(symbol) && symbol.length > 0 ? symbol.map((each) => asText(each) ?? '') : undefined;
}

function rounded({ timeMs, nanos = 0 }: Trade): Pick<Trade, 'timeMs' | 'nanos'> {
  const later = nanos + 500;
  return { timeMs: timeMs + Math.floor(later / 1_000_000), nanos: later % 1_000_000 };
}
