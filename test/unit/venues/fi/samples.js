// Made-up messages in FI's shape, and the records that they must give. See ../contract.js.
import { generateKeyPairSync } from 'node:crypto';

export const entry = {
  feeds: ['ticks', 'quotes', 'stats'],
  credentials: { username: 'desk4', password: 's3cret' },
  accounts: ['desk4'],
};
export const instrument = { symbol: 'SOLEUR', handle: 'SOLEUR', base: 'SOL', quote: 'EUR', quantityIncrement: '0.001' };
export const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 1024 });

const [security, symbol, timeMs, time] = ['SOLEUR', 'SOLEUR', 1767225601250, '1767225601250'];
const NOW_MS = 1767225720000;
const LAST_TRADE = {
  security,
  matchid: '7KD2M0QX41AB',
  price: '141.30',
  qty: '0.25',
  time,
  src: 'CROX',
  type: 'trade',
};
const trade = { symbol, tradeId: '7KD2M0QX41AB', price: '141.3', quantity: '0.25', tradedAtMs: timeMs };

const OWN = { refno: '7KD2M0R1', security, side: 'B', category: 'CROX' };
const own = { symbol, account: 'desk4', orderId: '7KD2M0R1', side: 'buy', rawSide: 'B', category: 'CROX' };
const FILL = { ...OWN, traderefno: '7KD2M0R1_1', execprice: '141.30', execqty: '0.25', trdtime: time, type: 'sale' };
const fill = { ...own, fillId: '7KD2M0R1_1', price: '141.3', quantity: '0.25', filledAtMs: timeMs };
const ORDER = {
  ...{ ...OWN, price: '141.5', qty: '1', liveqty: '0.75', execqty: '0.25', execamount: '35.325', tif: 'GTC' },
  ...{ clientorderid: 'hedge-12', updtime: time, type: 'order' },
};
const order = {
  ...{ ...own, price: '141.5', quantity: '1', remainingQuantity: '0.75', filledQuantity: '0.25', timeInForce: 'GTC' },
  ...{ filledValue: '35.325', clientOrderId: 'hedge-12', updatedAtMs: timeMs, status: 'partially_filled' },
};
const CANDLE = {
  ...{ blocktime: '1767225600000', startprice: '141.3', highprice: '141.9', lowprice: '141.10', lastprice: '141.6' },
  ...{ volume: '12.5', numoftrades: '6' },
};
export const DAY = {
  ...{ date: '20260101', totaltrades: 6, totalcommtrades: 12, totaldeposits: 2, totalwithdraws: 1 },
  details: [
    { security: 'EUR', commamount: '3.50', totaldeposit: '900', totalwithdraw: '40' },
    {
      ...{ security, openprice: '141.3', highprice: '141.9', lowprice: '141.1', closeprice: '141.6' },
      ...{ openpricetime: timeMs, highpricetime: timeMs + 1, lowpricetime: timeMs + 2, closepricetime: timeMs + 3 },
      ...{ tradeqty: '12.5', tradeamount: '1768.75' },
    },
  ],
};

const list = (...rows) => ({ data: rows.map((row, at) => ({ ...row, rec_no: at + 1 })), total_rec: rows.length });
const REPLIES = {
  challenge: { key: publicKey.export({ type: 'spki', format: 'der' }).toString('base64') },
  login: { attr: { phone: 'SECRET' } },
  getsymbols: {
    data: [
      { security: 'EUR', tradingsymbol: false },
      { security, tradingsymbol: true, pair_first: 'SOL', pair_second: 'EUR', fractionbase: 1000 },
    ],
  },
  lshistory: list({ security, matchid: '7KD2M0QX41AB', execprice: '141.3', execqty: '0.25', time, status: 'Open' }),
  tradehistory: list(CANDLE),
  subscribehighlow: {},
  subscribeonopen: {},
  querytradesummary: list(DAY),
  querytrade: list(FILL),
  querymultiorders: list(ORDER),
  queryorder: { data: ORDER },
  getavailablereports: { list: ['eod-20260101.csv'] },
  getreportfile: { data: 'aWQscXR5', moredata: false },
};

export const nameOf = ({ type }) => type;
export const readOnlyCalls = ['subscribe', ...Object.keys(REPLIES)];

/** A subscription to trades replays the last one before its acknowledgement. */
export function answer({ type, request }) {
  if (type !== 'subscribe') return [JSON.stringify({ result: 'OK', ...REPLIES[type], type })];
  const replayed = request.filter(({ msg }) => msg === 'itrade').map(() => LAST_TRADE);
  const acknowledgement = { request: request.map((each) => ({ ...each, result: 'OK' })), type };
  return [...replayed, acknowledgement].map((frame) => JSON.stringify(frame));
}
export const refuse = ({ type }, result) => [JSON.stringify({ result, type })];
export const refuseLogin = (request) => (request.type === 'login' ? refuse(request, 'bad password') : answer(request));

const push = (frame, record) => ({
  frame: typeof frame === 'string' ? frame : JSON.stringify(frame),
  records: [record],
});
export const pushes = [
  push(
    `{"security":"SOLEUR","matchid":900719925474099317,"price":141.300000000000000007,"qty":"3","time":${time},"type":"trade"}`,
    { ...trade, tradeId: '900719925474099317', price: '141.300000000000000007', quantity: '3', origin: 'live' },
  ),
  push(FILL, { ...fill, origin: 'live' }),
  push(ORDER, { ...order, origin: 'live' }),
  push(
    '{"security":"SOLEUR","books":[{"id":310000000000000417,"act":"U","side":"B","price":"141.1","qty":"8"},' +
      '{"id":310000000000000418,"act":"U","side":"B","price":"150","qty":"1","ioi":true},' +
      `{"id":310000000000000419,"act":"A","side":"S","price":141.70,"qty":2,"time":"${time}"}],"type":"book"}`,
    {
      symbol,
      quotedAtMs: NOW_MS,
      venueTimeMs: timeMs,
      bid: '141.1',
      bidSize: '8',
      ask: '141.7',
      askSize: '2',
      bookQuantity: '10',
    },
  ),
  push(
    { security, openingprice: '130', highprice: '143', lowprice: '129', prevcloseprice: '125', type: 'highlow' },
    {
      symbol,
      kind: 'highlow',
      atMs: NOW_MS,
      open: '130',
      high: '143',
      low: '129',
      previousClose: '125',
      changePercent: '4',
    },
  ),
  push(
    {
      security,
      time: timeMs,
      openingprice: '140',
      execqty: '60',
      imbalance: '15',
      imbalance_side: 'S',
      netchange: '2',
      type: 'onopen',
    },
    {
      symbol,
      kind: 'auction',
      atMs: timeMs,
      open: '140',
      volume: '60',
      imbalance: '15',
      imbalanceSide: 'sell',
      netChange: '2',
    },
  ),
];
export const snapshot = [{ ...trade, source: 'CROX', origin: 'live' }];
export const history = {
  ticks: [{ ...trade, status: 'Open', origin: 'backfill' }],
  fills: [{ ...fill, origin: 'backfill' }],
  orders: [{ ...order, origin: 'backfill' }],
};
const [startMs, prices] = [1767225600000, { open: '141.3', high: '141.9', low: '141.1', close: '141.6' }];
export const candles = [{ symbol, startMs, ...prices, volume: '12.5', trades: 6, ownClock: true }];
export const summaries = [
  {
    symbol: '*',
    kind: 'venue_day',
    atMs: startMs,
    trades: 6,
    commissionTrades: 12,
    depositCount: 2,
    withdrawalCount: 1,
  },
  { symbol: 'EUR', kind: 'asset_day', atMs: startMs, commission: '3.5', deposits: '900', withdrawals: '40' },
  {
    ...{ symbol, kind: 'market_day', atMs: startMs, ...prices, volume: '12.5', quoteVolume: '1768.75' },
    ...{ openAtMs: timeMs, highAtMs: timeMs + 1, lowAtMs: timeMs + 2, closeAtMs: timeMs + 3 },
  },
];

export const privateFrames = [
  ...['querytrade', 'querymultiorders', 'queryorder'].flatMap((type) => answer({ type })),
  '{"curpos":"12","security":"SOLEUR","type":"position"}',
  '{"result":"OK","filename":"eod-20260101.csv","data":"aWQscXR5","type":"getreportfile"}',
];
export const secretFrames = answer({ type: 'login' });
