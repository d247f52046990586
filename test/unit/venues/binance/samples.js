// Made-up messages in Binance's shape, and the records that they must give. See ../contract.js.
export const entry = { restUrl: 'http://127.0.0.1:1' };
const [symbol, timeMs, id, price] = ['SOLUSDT', 1767225601250, '206514000000000417', '141.300000000000000007'];
export const instrument = {
  ...{ symbol, handle: symbol, base: 'SOL', quote: 'USDT' },
  ...{ priceIncrement: '0.01', quantityIncrement: '0.001', status: 'TRADING' },
};

const trade = { symbol, tradeId: id, price, quantity: '0.25', side: 'sell', tradedAtMs: timeMs };
const event = (isBuyerMaker) =>
  `{"e":"trade","E":${timeMs + 9},"s":"${symbol}","t":${id},"p":"${price}","q":"0.25000000","T":${timeMs},"m":${isBuyerMaker},"M":true}`;

const BODIES = {
  exchangeInfo: JSON.stringify({
    rateLimits: [{ rateLimitType: 'REQUEST_WEIGHT', interval: 'MINUTE', intervalNum: 1, limit: 1200 }],
    symbols: [
      {
        ...{ symbol, status: 'TRADING', baseAsset: 'SOL', baseAssetPrecision: 8, quoteAsset: 'USDT' },
        filters: [
          { filterType: 'MARKET_LOT_SIZE', stepSize: '0.00000000' },
          { filterType: 'LOT_SIZE', stepSize: '0.00100000' },
          { filterType: 'PRICE_FILTER', tickSize: '0.01000000' },
        ],
      },
    ],
  }),
  historicalTrades: `[{"id":${id},"price":"${price}","qty":"0.25000000","time":${timeMs},"isBuyerMaker":true}]`,
  aggTrades: `[{"a":77,"f":${id},"l":${id},"T":${timeMs}}]`,
  klines:
    '[[1767225600000,"141.30","141.90","141.10","141.60","12.500",1767225659999,"1768.75000000",6,"2","283","0"]]',
};

/** A request on the socket has a method, and one over HTTP has a path. */
export const nameOf = ({ method, path }) => method ?? path.replace('/api/v3/', '');
export const readOnlyCalls = ['SUBSCRIBE', 'UNSUBSCRIBE', 'LIST_SUBSCRIPTIONS', ...Object.keys(BODIES)];
export const answer = (request) => [request.method ? `{"result":null,"id":${request.id}}` : BODIES[nameOf(request)]];
export const refuse = ({ method, id }, msg) => [
  method
    ? JSON.stringify({ error: { code: 2, msg }, id })
    : { status: 400, text: JSON.stringify({ code: -1121, msg }) },
];

export const pushes = [
  { frame: `{"stream":"solusdt@trade","data":${event(true)}}`, records: [{ ...trade, origin: 'live' }] },
  { frame: event(false), records: [{ ...trade, side: 'buy', origin: 'live' }] },
];
export const snapshot = [];
/** The trade comes in the page that starts at the span, and again among the newest. */
export const history = { ticks: Array(2).fill({ ...trade, origin: 'backfill' }) };
export const candles = [
  {
    ...{ symbol, startMs: 1767225600000, open: '141.3', high: '141.9', low: '141.1', close: '141.6' },
    ...{ volume: '12.5', quoteVolume: '1768.75', trades: 6 },
  },
];
