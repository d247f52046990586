// Made-up messages in Coinbase Exchange's shape, and the records that they must give. See ../contract.js.
export const entry = { restUrl: 'http://127.0.0.1:1' };
const [symbol, id, price] = ['SOL-USD', '206514000000000417', '141.300000000000000007'];
export const instrument = {
  ...{ symbol, handle: symbol, base: 'SOL', quote: 'USD' },
  ...{ priceIncrement: '0.01', quantityIncrement: '0.001', status: 'limit_only' },
};

/** The venue names the maker's side. */
const FIELDS = `"trade_id":${id},"side":"buy","size":"0.250","price":"${price}","time":"2026-01-01T00:00:01.250999Z"`;
const trade = {
  ...{ symbol, tradeId: id, price, quantity: '0.25', side: 'sell' },
  ...{ tradedAtMs: 1767225601250, venueTimeUs: 1767225601250999 },
};
const match = (type) => `{"type":"${type}",${FIELDS},"product_id":"${symbol}","sequence":90}`;
export const subscribed = (...products) =>
  JSON.stringify({
    type: 'subscriptions',
    channels: products.length > 0 ? ['heartbeat', 'matches'].map((name) => ({ name, product_ids: products })) : [],
  });

const PRODUCT = {
  ...{ id: symbol, base_currency: 'SOL', quote_currency: 'USD', quote_increment: '0.01', base_increment: '0.001' },
  ...{ status: 'online', cancel_only: false, limit_only: true },
};
const ANSWERS = {
  subscribe: () => [subscribed(symbol), match('last_match')],
  unsubscribe: () => [subscribed()],
  products: () => [JSON.stringify([PRODUCT])],
  trades: ({ query: { after } }) => [after === undefined || BigInt(after) > BigInt(id) ? `[{${FIELDS}}]` : '[]'],
  candles: () => ['[[1767225600,141.1,1.419e2,141.3,141.60,12.500000000000002]]'],
};

/** A request on the socket has a type, and one over HTTP has a path. */
export const nameOf = ({ type, path }) => type ?? path.split('/').at(-1);
export const readOnlyCalls = Object.keys(ANSWERS);
export const answer = (request) => ANSWERS[nameOf(request)](request);
export const refuse = ({ type }, reason) => [
  type
    ? JSON.stringify({ type: 'error', message: `Failed to ${type}`, reason })
    : { status: 400, text: JSON.stringify({ message: reason }) },
];

export const pushes = [{ frame: match('match'), records: [{ ...trade, origin: 'live' }] }];
export const snapshot = [{ ...trade, origin: 'backfill' }];
/** The trade comes in the page that starts at the span, and again among the newest. */
export const history = { ticks: [...snapshot, ...snapshot] };
export const candles = [
  { symbol, startMs: 1767225600000, open: '141.3', high: '141.9', low: '141.1', close: '141.6', volume: '12.5' },
];
