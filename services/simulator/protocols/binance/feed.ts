import type { IncomingMessage } from 'node:http';
import { DAY_MS, MINUTE_MS } from '../../exchange/candles.js';
import { Exchange } from '../../exchange/exchange.js';
import type { Instrument } from '../../exchange/instrument.js';
import type { Trade } from '../../exchange/records.js';
import { SpotVenue } from '../../spot/venue.js';
import { padded } from '../../support/amounts.js';
import { asText, type JsonObject, parseObject } from '../../support/json.js';
import { SlidingWindow } from '../../support/sliding-window.js';
import type { Connection } from '../../transport/connection.js';
import type { Refusal } from '../../transport/gateway.js';
import type { ProtocolServer } from '../../venue.js';
import type { BinanceOptions } from './options.js';
import { BinanceRest, PLACES } from './rest.js';

const FEED_URL = /^\/(?:ws(?:\/([^?]*))?|stream)(?:\?(.*))?$/;
const MAX_STREAMS = 1024;
const MAX_UNANSWERED_PINGS = 3;
const POLICY_VIOLATION = 1008;

interface Client {
  readonly streams: Set<string>;
  readonly messages: SlidingWindow;
}

export function startBinance(options: BinanceOptions): Promise<SpotVenue> {
  const exchange = new Exchange(options);
  return SpotVenue.start(exchange, new BinanceFeed(exchange), new BinanceRest(exchange));
}

/**
 * Serves Binance's streams: bare events under `/ws`, and wrapped ones under `/stream`. In an interceptor's `reply` on
 * the socket, the body is the `result`, or the error if the status is 400 or more.
 */
class BinanceFeed implements ProtocolServer {
  readonly path = '/stream';
  readonly serverError: ProtocolServer['serverError'] = [
    { code: -1007, msg: 'Timeout waiting for response from backend server.' },
    503,
  ];
  private readonly clients = new WeakMap<Connection, Client>();
  private readonly upgrades = new SlidingWindow(300, 5 * MINUTE_MS);

  constructor(private readonly exchange: Exchange<BinanceOptions>) {}

  refusalOf({ url = '' }: IncomingMessage): Refusal | undefined {
    if (!FEED_URL.test(url)) return { status: 404 };
    return this.upgrades.admit() || this.exchange.options.enforceRateLimits === false ? undefined : { status: 429 };
  }

  accept(connection: Connection): void {
    const { messagesPerSecond = 5, maxConnectionMs = DAY_MS } = this.exchange.options;
    const client = { streams: new Set<string>(), messages: new SlidingWindow(messagesPerSecond, 1000) };
    this.clients.set(connection, client);
    connection.onControl('ping', () => this.admit(connection));
    connection.onControl('pong', () => this.admit(connection));
    connection.every(maxConnectionMs, () => connection.close(1001));
    this.keepPinging(connection);
    const [, inPath, query] = FEED_URL.exec(connection.url) ?? [];
    const streams = inPath ?? new URLSearchParams(query).get('streams') ?? '';
    for (const stream of streams.split('/').filter(isStream)) this.subscribe(connection, client, stream);
  }

  pushTrades({ symbol }: Instrument, trades: readonly Trade[]): void {
    const listeners = this.exchange.tradeFeed.listeners(symbol);
    if (listeners.length === 0) return;
    const stream = JSON.stringify(`${symbol.toLowerCase()}@trade`);
    for (const { id, timeMs, price, quantity, side } of trades) {
      const event =
        `{"e":"trade","E":${timeMs + 1 + (timeMs % 17)},"s":${JSON.stringify(symbol)},"t":${id},` +
        `"p":"${padded(price, PLACES)}","q":"${padded(quantity, PLACES)}","T":${timeMs},"m":${side === 'sell'},"M":true}`;
      for (const connection of listeners) {
        connection.send(connection.url.startsWith('/stream') ? `{"stream":${stream},"data":${event}}` : event);
      }
    }
  }

  receive(connection: Connection, text: string): void {
    const client = this.admit(connection);
    if (!client) return;
    const message = parseObject(text);
    const id = message?.id ?? null;
    const send = (raw: string): void => connection.send(raw);
    const reply = (body: object | string | null, status = 200): void => {
      const error = this.exchange.options.flatErrors ? body : { error: body, id };
      send(JSON.stringify(status < 400 ? { result: body, id } : error));
    };
    if (!message) {
      reply({ code: 3, msg: 'Invalid JSON: expected value at line 1 column 1' }, 400);
      return;
    }
    const proceed = (): void => {
      if (this.exchange.gateway.open.has(connection)) reply(...this.run(connection, client, message));
    };
    this.exchange.requests.dispatch(
      { name: asText(message.method) ?? '', id: asText(id), payload: message, connection: connection.number },
      { proceed, reply, send },
    );
  }

  private run(connection: Connection, client: Client, { method, params, id }: JsonObject): [object | null, number?] {
    const invalid = (why: string): [object, number] => [{ code: 2, msg: `Invalid request: ${why}` }, 400];
    if (id !== null && !/^(-?\d+|[a-z\d]{1,36})$/i.test(asText(id) ?? '')) {
      return invalid('request ID must be an unsigned integer');
    }
    if (method === 'LIST_SUBSCRIPTIONS') return [[...client.streams]];
    if (method !== 'SUBSCRIBE' && method !== 'UNSUBSCRIBE') return invalid('unknown variant');
    if (!Array.isArray(params) || !params.every(isStream)) return invalid('invalid stream');
    if (method === 'UNSUBSCRIBE') {
      for (const stream of params) {
        client.streams.delete(stream);
        this.exchange.tradeFeed.remove(connection, symbolOf(stream) ?? '');
      }
      return [null];
    }
    const { subscriptionsPerSocket = MAX_STREAMS } = this.exchange.options;
    if (new Set([...client.streams, ...params]).size > subscriptionsPerSocket) {
      return [{ code: 4, msg: 'Too many subscriptions' }, 400];
    }
    for (const stream of params) this.subscribe(connection, client, stream);
    return [null];
  }

  /** Any stream is accepted. One that is not in lower case, or whose symbol does not exist, stays silent. */
  private subscribe(connection: Connection, client: Client, stream: string): void {
    client.streams.add(stream);
    const symbol = symbolOf(stream);
    if (symbol !== undefined) this.exchange.tradeFeed.add(connection, symbol);
  }

  /** Counts a frame from the client. If it is one too many, closes the socket and returns undefined. */
  private admit(connection: Connection): Client | undefined {
    const client = this.clients.get(connection);
    if (client?.messages.admit()) return client;
    connection.close(POLICY_VIOLATION, 'Too many requests');
    return undefined;
  }

  /** Only a pong that echoes a ping counts as an answer. */
  private keepPinging(connection: Connection): void {
    const { credentials, pingEveryMs = credentials ? 3 * MINUTE_MS : 20_000 } = this.exchange.options;
    const unanswered: string[] = [];
    connection.onControl('pong', (payload) => unanswered.splice(0, unanswered.indexOf(payload) + 1));
    connection.every(pingEveryMs, () => {
      const payload = String(Date.now());
      if (unanswered.push(payload) > MAX_UNANSWERED_PINGS) connection.close(POLICY_VIOLATION, 'Pong timeout');
      else connection.ping(payload);
    });
  }
}

function isStream(name: unknown): name is string {
  return typeof name === 'string' && /^[^@\s/]+@\S+$/.test(name);
}

function symbolOf(stream: string): string | undefined {
  return stream === stream.toLowerCase() ? /^(.+)@trade$/.exec(stream)?.[1]?.toUpperCase() : undefined;
}
