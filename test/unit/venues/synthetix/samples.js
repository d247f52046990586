// Made-up messages in Synthetix's shape, and the records that they must give. See ../contract.js.
export const entry = { credentials: { privateKey: `0x${'7'.repeat(64)}` }, accounts: ['58'] };
export const instrument = {
  symbol: 'SOL-USDT',
  handle: 'SOL-USDT',
  base: 'SOL',
  quote: 'USDT',
  priceIncrement: '0.01',
  quantityIncrement: '0.001',
  status: 'close only',
};

const [symbol, timeMs] = ['SOL-USDT', 1767225601250];
const same = { tradeId: '2006514000000000417', symbol, side: 'sell', price: '141.300000000000000007' };
const TRADE = { ...same, quantity: '0.250', timestamp: timeMs };
const trade = { ...same, quantity: '0.25', tradedAtMs: timeMs };

const flags = { reduceOnly: true, postOnly: false, triggeredByLiquidation: false };
const OWN = { order: { venueId: '88007', clientId: 'hedge-12' }, symbol, side: 'buy', ...flags };
const own = {
  ...{ symbol, account: '58', origin: 'backfill', orderId: '88007', clientOrderId: 'hedge-12' },
  ...{ side: 'buy', rawSide: 'buy', ...flags },
};
const fillFigures = {
  ...{ price: '141.3', quantity: '0.25', fee: '0.02', feeRate: '0.0005', realizedPnl: '-1.5' },
  ...{ markPrice: '141.4', entryPrice: '135.3', direction: 'close short', orderType: 'limit' },
};
const FILL = { ...OWN, ...fillFigures, tradeId: '70412', maker: true, timestamp: timeMs };
const orderFigures = { price: '141.5', quantity: '1', filledQuantity: '0.25', timeInForce: 'GTC', triggerPrice: '140' };
const ORDER = {
  ...{ ...OWN, ...orderFigures, type: 'LIMIT', status: 'PARTIALLY_FILLED', filledPrice: '141.30' },
  ...{ createdTime: timeMs - 1000, updateTime: timeMs },
};
const CANDLE = {
  ...{ openTime: 1767225600000, openPrice: '141.3', highPrice: '141.9', lowPrice: '141.10', closePrice: '141.6' },
  ...{ volume: '12.5', quoteVolume: '1768.75', tradeCount: 6 },
};

const RESPONSES = {
  getMarkets: [
    {
      symbol,
      baseAsset: 'SOL',
      quoteAsset: 'USDT',
      isOpen: true,
      isCloseOnly: true,
      priceIncrement: '0.010',
      orderSizeIncrement: '0.001',
    },
  ],
  getLastTrades: { trades: [TRADE] },
  getCandles: { candles: [CANDLE] },
  getTrades: { trades: [FILL], hasMore: false },
  getOrderHistory: [ORDER],
};

/** A request on the socket has an id and a method, and one over HTTP has an action. */
export const nameOf = ({ method, params }) => method ?? params.action;
export const readOnlyCalls = ['ping', 'subscribe', 'unsubscribe', ...Object.keys(RESPONSES)];
export const answer = ({ id, params }) => [
  JSON.stringify(id ? { id, status: 200 } : { status: 'ok', response: RESPONSES[params.action] }),
];
export const refuse = ({ id }, message, code = 'INVALID_VALUE') => [
  JSON.stringify(
    id
      ? { id, status: 400, error: { code: 400, errorCode: code, message } }
      : { status: 'error', error: { code, message } },
  ),
];
export const refuseLogin = (request) => refuse(request, 'this key is not known', 'UNAUTHORIZED');

export const pushes = [timeMs, '2026-01-01T00:00:01.250Z'].map((timestamp) => ({
  frame: JSON.stringify({ method: 'trade', channel: 'trade', data: { ...TRADE, timestamp } }),
  records: [{ ...trade, origin: 'live' }],
}));
export const snapshot = [];
export const history = {
  ticks: [{ ...trade, origin: 'backfill' }],
  fills: [{ ...own, ...fillFigures, fillId: '70412', liquidity: 'maker', filledAtMs: timeMs }],
  orders: [
    {
      ...{ ...own, ...orderFigures, orderType: 'LIMIT', status: 'partially_filled', rawStatus: 'PARTIALLY_FILLED' },
      ...{ averagePrice: '141.3', createdAtMs: timeMs - 1000, updatedAtMs: timeMs },
    },
  ],
};
export const candles = [
  {
    ...{ symbol, startMs: 1767225600000, open: '141.3', high: '141.9', low: '141.1', close: '141.6' },
    ...{ volume: '12.5', quoteVolume: '1768.75', trades: 6 },
  },
];
