import { randomUUID } from 'node:crypto';
import { floorTo } from '../../exchange/candles.js';
import { Exchange } from '../../exchange/exchange.js';
import type { Instrument } from '../../exchange/instrument.js';
import type { Trade } from '../../exchange/records.js';
import { isoMicros } from '../../spot/history.js';
import { SpotVenue } from '../../spot/venue.js';
import { asText, isObject, type JsonObject, parseObject } from '../../support/json.js';
import { SlidingWindow } from '../../support/sliding-window.js';
import type { Connection } from '../../transport/connection.js';
import type { Subscriptions } from '../../transport/subscriptions.js';
import type { ProtocolServer } from '../../venue.js';
import type { CoinbaseOptions } from './options.js';
import { CoinbaseRest, makerSide } from './rest.js';

const MESSAGES_PER_SECOND = 100;

interface Wanted {
  readonly channel: string;
  readonly product: string;
}

export function startCoinbase(options: CoinbaseOptions): Promise<SpotVenue> {
  const exchange = new Exchange(options);
  return SpotVenue.start(exchange, new CoinbaseFeed(exchange), new CoinbaseRest(exchange));
}

/**
 * Serves the channels `matches` and `heartbeat`. In an interceptor's `reply` on the socket, the body is the whole
 * message, and a status of 400 or more gives it the type `error`.
 */
class CoinbaseFeed implements ProtocolServer {
  readonly path = '';
  readonly serverError: ProtocolServer['serverError'] = [{ message: 'Internal server error' }, 500];
  private readonly channels: ReadonlyMap<string, Subscriptions>;
  private readonly hasSubscribed = new WeakSet<Connection>();
  private sequence = 1_000_000;

  constructor(private readonly exchange: Exchange<CoinbaseOptions>) {
    this.channels = new Map(Object.entries({ matches: exchange.tradeFeed, heartbeat: exchange.feed('heartbeat') }));
  }

  accept(connection: Connection): void {
    const { heartbeatMs = 1000, subscribeWithinMs = 5000 } = this.exchange.options;
    connection.every(heartbeatMs, () => this.sendHeartbeats(connection));
    connection.every(subscribeWithinMs, () => {
      if (!this.hasSubscribed.has(connection)) connection.close();
    });
    const messages = new SlidingWindow(MESSAGES_PER_SECOND, 1000);
    connection.onText(() => {
      if (messages.admit()) return;
      sendError(connection, 'ErrSlowRead');
      connection.close();
    });
  }

  pushTrades({ symbol }: Instrument, trades: readonly Trade[]): void {
    const listeners = this.exchange.tradeFeed.listeners(symbol);
    if (listeners.length === 0) return;
    for (const trade of trades) {
      const text = this.match('match', symbol, trade);
      for (const connection of listeners) connection.send(text);
    }
  }

  receive(connection: Connection, text: string): void {
    const message = parseObject(text);
    if (!message) {
      sendError(connection, 'Malformed JSON');
      return;
    }
    const name = asText(message.type) ?? '';
    const send = (raw: string): void => connection.send(raw);
    const reply = (body: object | string, status = 200): void =>
      send(JSON.stringify(status < 400 ? body : { type: 'error', ...(isObject(body) ? body : { message: body }) }));
    const proceed = (): void => {
      if (this.exchange.gateway.open.has(connection)) this.run(connection, name, wantedBy(message));
    };
    this.exchange.requests.dispatch(
      { name, payload: message, connection: connection.number },
      { proceed, reply, send },
    );
  }

  private run(connection: Connection, type: string, wanted: readonly Wanted[]): void {
    const unknown = wanted.find(({ channel }) => !this.channels.has(channel));
    if (type !== 'subscribe' && type !== 'unsubscribe') {
      sendError(connection, 'Failed to subscribe', 'Type has to be either subscribe or unsubscribe');
    } else if (wanted.length === 0) sendError(connection, `Failed to ${type}`, 'No channels provided');
    else if (unknown) sendError(connection, `Failed to ${type}`, `${unknown.channel} is not a valid channel`);
    else if (type === 'subscribe') this.subscribe(connection, wanted);
    else {
      for (const { channel, product } of wanted) this.channels.get(channel)?.remove(connection, product);
      connection.send(this.subscriptions(connection));
    }
  }

  private subscribe(connection: Connection, wanted: readonly Wanted[]): void {
    const { exchange } = this;
    const { unknownProduct = 'spoils', lastMatchFirst, repeatsLastMatch, subscriptionsPerSocket } = exchange.options;
    const unknown = wanted.find(({ product }) => !exchange.findListed(product));
    if (unknown) {
      sendError(connection, 'Failed to subscribe', `${unknown.product} is not a valid product`);
      if (unknownProduct === 'closes') connection.close();
      if (unknownProduct !== 'is-skipped') return;
    }
    const known = wanted.filter(({ product }) => exchange.findListed(product));
    const matches = new Set(known.filter(({ channel }) => channel === 'matches').map(({ product }) => product));
    const added = [...matches].filter((product) => !exchange.tradeFeed.has(connection, product));
    if (exchange.tradeFeed.countFor(connection) + added.length > (subscriptionsPerSocket ?? Infinity)) {
      sendError(connection, 'Failed to subscribe', 'subscription limit reached');
      return;
    }
    this.hasSubscribed.add(connection);
    for (const { channel, product } of known) this.channels.get(channel)?.add(connection, product);
    const lastMatches = (repeatsLastMatch ? [...matches] : added).flatMap((product) => {
      const { lastTrade } = exchange.instrument(product);
      return lastTrade ? [this.match('last_match', product, lastTrade)] : [];
    });
    const reply = this.subscriptions(connection);
    for (const text of lastMatchFirst ? [...lastMatches, reply] : [reply, ...lastMatches]) connection.send(text);
  }

  /** The reply to every request is the whole present set, which is not in the order of the request. */
  private subscriptions(connection: Connection): string {
    const symbols = this.exchange.listed().map(({ symbol }) => symbol);
    const channels = [...this.channels].map(([name, feed]) => ({
      name,
      product_ids: symbols.filter((symbol) => feed.has(connection, symbol)).reverse(),
      account_ids: null,
    }));
    return JSON.stringify({ type: 'subscriptions', channels: channels.filter((each) => each.product_ids.length > 0) });
  }

  private match(type: string, symbol: string, trade: Trade): string {
    // The sequence also counts the events of the book, so it jumps between trades.
    this.sequence += 2 + (trade.timeMs % 7);
    return (
      `{"type":"${type}","trade_id":${trade.id},"maker_order_id":"${randomUUID()}","taker_order_id":"${randomUUID()}",` +
      `"side":"${makerSide(trade)}","size":"${trade.quantity}","price":"${trade.price}",` +
      `"product_id":${JSON.stringify(symbol)},"sequence":${this.sequence},"time":"${isoMicros(trade)}"}`
    );
  }

  /** A heartbeat names the newest trade even if its push was dropped. */
  private sendHeartbeats(connection: Connection): void {
    const { exchange } = this;
    const time = isoMicros({ timeMs: floorTo(exchange.now(), 1000) });
    for (const { symbol, lastTrade } of exchange.listed()) {
      if (!exchange.feed('heartbeat').has(connection, symbol)) continue;
      const id = exchange.options.zeroHeartbeats ? 0 : (lastTrade?.id ?? 0);
      connection.send(
        `{"type":"heartbeat","last_trade_id":${id},"product_id":${JSON.stringify(symbol)},` +
          `"sequence":${++this.sequence},"time":"${time}"}`,
      );
    }
  }
}

/** A channel is a name, which takes the request's products, or an object with products of its own. */
function wantedBy({ channels, product_ids: shared }: JsonObject): Wanted[] {
  return itemsOf(channels).flatMap((each) => {
    const channel = asText(isObject(each) ? each.name : each) ?? '';
    const products = [...itemsOf(shared), ...itemsOf(isObject(each) ? each.product_ids : undefined)];
    return products.map((product) => ({ channel, product: asText(product) ?? '' }));
  });
}

function itemsOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

function sendError(connection: Connection, message: string, reason?: string): void {
  connection.send(JSON.stringify({ type: 'error', message, reason }));
}
