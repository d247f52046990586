import { assetsOf, type Instrument } from '../../../exchange/instrument.js';
import type { Trade } from '../../../exchange/records.js';
import { asText, isObject, type JsonObject } from '../../../support/json.js';
import type { Connection } from '../../../transport/connection.js';
import { EVERY_SYMBOL } from '../../../transport/subscriptions.js';
import { type FiExchange, type Handlers, OWN_MARKET, QueryFailure, UNKNOWN_SECURITY } from '../messages.js';
import type { Books } from './books.js';

const FRACTION_BASE = 100_000_000;

export function marketHandlers(exchange: FiExchange, books: Books): Handlers {
  return {
    getsymbols({ fields, reply }) {
      if (exchange.options.getsymbols === false) return;
      const rows = symbolRows(exchange.listed())
        .filter(({ security }) => fields.security === undefined || security === fields.security)
        .filter(({ tradingsymbol }) => tradingsymbol || fields.tradingsymbolonly !== 'Y');
      reply({ result: 'OK', data: rows.length > 0 ? rows : undefined });
    },
    // Each item's data is sent first, and the acknowledgement last.
    subscribe({ connection, fields, reply }) {
      if (!Array.isArray(fields.request)) throw new QueryFailure('invalid request');
      const items = fields.request.filter(isObject);
      const request = items.map((item) => ({ ...item, result: subscribe(exchange, books, connection, item) }));
      if (exchange.options.acknowledges !== false) reply({ request });
    },
  };
}

export function pushTrades(exchange: FiExchange, symbol: string, trades: readonly Trade[], to: Connection[]): void {
  if (to.length === 0) return;
  const head = `{"security":${JSON.stringify(symbol)},"src":${JSON.stringify(exchange.options.dest ?? OWN_MARKET)}`;
  for (const { id, timeMs, price, quantity } of trades) {
    const text = `${head},"price":"${price}","qty":"${quantity}","time":"${timeMs}","type":"trade","matchid":${JSON.stringify(id)}}`;
    for (const connection of to) connection.send(text);
  }
}

/** Subscribes to one item of a request, and returns the item's `result`. */
function subscribe(exchange: FiExchange, books: Books, connection: Connection, item: JsonObject): string {
  const { msg: tradeMsg = 'itrade', dest = OWN_MARKET } = exchange.options;
  const needsDest = tradeMsg === 'trade';
  const isBook = item.msg === (needsDest ? 'book' : 'ibook');
  const security = asText(item.security) ?? '';
  if (!isBook && item.msg !== tradeMsg) return 'invalid msg';
  if (needsDest && item.dest !== dest) return 'invalid dest';
  if (security === EVERY_SYMBOL ? needsDest : !exchange.findListed(security)) return UNKNOWN_SECURITY;
  const feed = isBook ? books.feed : exchange.tradeFeed;
  if (!feed.has(connection, security) && !exchange.hasRoomToSubscribe(connection)) return 'too many subscriptions';
  for (const { symbol, lastTrade } of exchange.subscribe(connection, feed, security)) {
    if (isBook) books.sendSnapshot(connection, symbol);
    else if (lastTrade) pushTrades(exchange, symbol, [lastTrade], [connection]);
  }
  return 'OK';
}

/** FI lists assets as well as markets. The assets come first. */
function symbolRows(instruments: readonly Instrument[]): { security: string; tradingsymbol: boolean }[] {
  const assets = new Set<string>();
  const markets = instruments.map(({ symbol }) => {
    const { base, quote } = assetsOf(symbol);
    const pair = base !== symbol;
    assets.add(base).add(quote);
    const halves = pair ? { pair_first: base, pair_second: quote } : {};
    return { pair, ...halves, tradingsymbol: true, security: symbol, fractionbase: FRACTION_BASE };
  });
  for (const { symbol } of instruments) assets.delete(symbol);
  const assetRows = [...assets].map((security) => ({ pair: false, tradingsymbol: false, security, fractionbase: 100 }));
  return [...assetRows, ...markets];
}
