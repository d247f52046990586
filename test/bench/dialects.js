// What the benchmark's venue says in each protocol: a trade's frame, and the least that lets a client subscribe.
//
// `symbol(index)` is a market's name, and `frame(trades)` a push. `open(subscribe)` gives the function that turns each
// request on one socket into its replies, and tells `subscribe` the names that were asked for. `rest(path, body)`
// answers an HTTP call. Every history is empty.
import { asFrame, symbolName, SYMBOLS } from './data.js';

const indexes = Array.from({ length: SYMBOLS }, (_, index) => index);
export const baseOf = (index) => symbolName(index).slice(0, -3);
const joinedBy = (separator) => (index) => `${baseOf(index)}${separator}CAD`;
const [dashed, slashed] = [joinedBy('-'), joinedBy('/')];

const padded = (text, places) => {
  const [whole, fraction = ''] = text.split('.');
  return `${whole}.${fraction.padEnd(places, '0')}`;
};
const microseconds = (id) => String((id * 379) % 1000).padStart(3, '0');
const isoTime = ({ timeMs, id }) => new Date(timeMs).toISOString().replace('Z', `${microseconds(id)}Z`);
const uuid = (order) => `${order.toString(16).slice(-8)}-61f7-4c36-88e5-${order.toString(16).padStart(12, 'c')}`;
const decimalId = ({ id }) => String(id);

const alphapoint = {
  protocol: 'alphapoint',
  symbol: (index) => String(index + 1),
  tradeId: decimalId,
  frame: asFrame,
  open: (subscribe) => (request) => {
    const { i, n, o } = request;
    if (n === 'SubscribeTrades') subscribe([String(JSON.parse(o).InstrumentId)]);
    const instrument = (index) => ({
      ...{ OMSId: 1, InstrumentId: index + 1, Symbol: symbolName(index), SessionStatus: 'Running', IsDisable: false },
      ...{ Product1: index + 2, Product1Symbol: baseOf(index), Product2: 1, Product2Symbol: 'CAD' },
    });
    const answer = { GetInstruments: indexes.map(instrument), Ping: { msg: 'PONG' } }[n] ?? [];
    return [{ m: 1, i, n, o: JSON.stringify(answer) }];
  },
};

/** Rows as the vendor's documentation shows them: objects with the keys 0 to 10. */
const keyed = {
  ...alphapoint,
  frame: (trades) =>
    asFrame(trades).replace(
      /\[([^[\]]+)\]/g,
      (_, row) => `{${row.split(',').map((cell, at) => `\\"${at}\\":${cell}`)}}`,
    ),
};

const fi = {
  protocol: 'fi',
  symbol: symbolName,
  tradeId: ({ id }) => `5XW4NN${id.toString(36).toUpperCase().padStart(6, '0')}`,
  frame: ([trade]) =>
    `{"security":"${trade.book.symbol}","src":"CROX","price":"${trade.price}","qty":"${trade.quantity}",` +
    `"time":"${trade.timeMs}","type":"trade","matchid":"${fi.tradeId(trade)}"}`,
  open: (subscribe) => (query) => {
    const { type, request } = query;
    if (type === 'subscribe') {
      subscribe(request.map(({ security }) => security));
      return [{ request: request.map((entry) => ({ ...entry, result: 'OK' })), type }];
    }
    if (type !== 'getsymbols') return [{ ...query, result: 'OK', total_rec: 0 }];
    const data = indexes.map((index) => ({
      ...{ security: symbolName(index), tradingsymbol: true, fractionbase: 100_000_000 },
      ...{ pair: true, pair_first: baseOf(index), pair_second: 'CAD' },
    }));
    return [{ result: 'OK', data, type }];
  },
};

const synthetix = {
  protocol: 'synthetix',
  symbol: dashed,
  tradeId: ({ order2 }) => `21220881${order2}`,
  frame: ([trade]) =>
    `{"method":"trade","channel":"trade","meseq":${trade.id},"met":"${trade.timeMs}${microseconds(trade.id)}",` +
    `"data":{"tradeId":"${synthetix.tradeId(trade)}","symbol":"${dashed(trade.book.index)}","side":"${trade.side}",` +
    `"price":"${trade.price}","quantity":"${trade.quantity}","timestamp":${trade.timeMs},"isMaker":false},` +
    `"timestamp":${trade.timeMs + 1}}`,
  open: (subscribe) => (request) => {
    if (request.method === 'subscribe') subscribe([request.params.symbol]);
    return [{ id: request.id, requestId: request.id, result: {}, status: 200 }];
  },
  rest(_path, body) {
    const market = (index) => ({ symbol: dashed(index), baseAsset: baseOf(index), quoteAsset: 'CAD', isOpen: true });
    const isList = JSON.parse(body).params.action === 'getMarkets';
    return { status: 'ok', response: isList ? indexes.map(market) : { trades: [], candles: [] } };
  },
};

const binance = {
  protocol: 'binance',
  symbol: symbolName,
  tradeId: decimalId,
  frame: ([{ book, id, price, quantity, side, timeMs }]) =>
    `{"stream":"${book.symbol.toLowerCase()}@trade","data":{"e":"trade","E":${timeMs + 1},"s":"${book.symbol}",` +
    `"t":${id},"p":"${padded(price, 8)}","q":"${padded(quantity, 8)}","T":${timeMs},"m":${side === 'sell'},"M":true}}`,
  open: (subscribe) => (request) => {
    if (request.method === 'SUBSCRIBE') subscribe(request.params.map((stream) => stream.split('@')[0].toUpperCase()));
    return [{ result: null, id: request.id }];
  },
  rest(path) {
    const market = (index) => ({ symbol: symbolName(index), status: 'TRADING', baseAsset: baseOf(index) });
    const symbols = indexes.map((index) => ({ ...market(index), quoteAsset: 'CAD', filters: [] }));
    return path.endsWith('/exchangeInfo') ? { rateLimits: [], symbols } : [];
  },
};

const coinbase = {
  protocol: 'coinbase',
  symbol: dashed,
  tradeId: decimalId,
  frame: ([trade]) =>
    `{"type":"match","trade_id":${trade.id},"maker_order_id":"${uuid(trade.order1)}",` +
    `"taker_order_id":"${uuid(trade.order2)}","side":"${trade.side === 'buy' ? 'sell' : 'buy'}",` +
    `"size":"${trade.quantity}","price":"${trade.price}","product_id":"${dashed(trade.book.index)}",` +
    `"sequence":${trade.order2},"time":"${isoTime(trade)}"}`,
  open(subscribe) {
    const products = [];
    return ({ product_ids: more, channels }) => {
      subscribe(more);
      products.push(...more);
      return [{ type: 'subscriptions', channels: channels.map((name) => ({ name, product_ids: products })) }];
    };
  },
  rest(path) {
    const product = (index) => ({ id: dashed(index), base_currency: baseOf(index), quote_currency: 'CAD' });
    return path === '/products' ? indexes.map((index) => ({ ...product(index), status: 'online' })) : [];
  },
};

const kraken = {
  protocol: 'kraken',
  symbol: slashed,
  tradeId: decimalId,
  frame: ([trade]) =>
    `{"channel":"trade","type":"update","data":[{"symbol":"${slashed(trade.book.index)}","side":"${trade.side}",` +
    `"price":${padded(trade.price, 2)},"qty":${padded(trade.quantity, 8)},"ord_type":"limit","trade_id":${trade.id},` +
    `"timestamp":"${isoTime(trade)}"}]}`,
  open: (subscribe) => (request) => {
    const { method, params, req_id } = request;
    if (method === 'ping') return [{ method: 'pong', req_id }];
    subscribe(params.symbol);
    return params.symbol.map((symbol) => ({ method, req_id, result: { channel: 'trade', symbol }, success: true }));
  },
  rest(path) {
    const pair = (index) => ({ wsname: slashed(index), tick_size: '0.01', lot_decimals: 8, status: 'online' });
    const pairs = Object.fromEntries(indexes.map((index) => [symbolName(index), pair(index)]));
    return { error: [], result: path.endsWith('/AssetPairs') ? pairs : { rows: [], last: '0' } };
  },
};

export const DIALECTS = { alphapoint, keyed, fi, synthetix, binance, coinbase, kraken };
