// Made-up messages in Kraken's shape, and the records that they must give. See ../contract.js.
export const entry = { restUrl: 'http://127.0.0.1:1' };
const [symbol, id, price] = ['DOGE/BTC', 206514000000000417n, '141.300000000000000007'];
export const instrument = {
  ...{ symbol, handle: symbol, base: 'DOGE', quote: 'BTC' },
  ...{ priceIncrement: '0.05', quantityIncrement: '0.00000001', status: 'online' },
};

const row = (tradeId, figures) =>
  `{"symbol":"${symbol}",${figures},"ord_type":"limit","trade_id":${tradeId},"timestamp":"2026-01-01T00:00:01.250999Z"}`;
const ROWS = [
  row(id, `"side":"sell","price":${price},"qty":0.250`),
  row(id + 1n, '"side":"buy","price":1.4e2,"qty":7E-8'),
];
const frame = (type, rows) => `{"channel":"trade","type":"${type}","data":[${rows}]}`;
const trade = {
  ...{ symbol, tradeId: String(id), price, quantity: '0.25', side: 'sell' },
  ...{ tradedAtMs: 1767225601250, venueTimeUs: 1767225601250999 },
};
const next = { ...trade, tradeId: String(id + 1n), price: '140', quantity: '0.00000007', side: 'buy' };

const PAIR = { wsname: 'XDG/XBT', base: 'XXDG', quote: 'XXBT', pair_decimals: 2, lot_decimals: 8, tick_size: '0.05' };
const RESULTS = {
  AssetPairs: JSON.stringify({ XXDGXXBT: { ...PAIR, status: 'online' }, 'XXDGXXBT.d': { altname: 'XDGXBT.d' } }),
  Trades: `{"XXDGXXBT":[["${price}","0.25000000",1767225601.2509999,"s","l","",${id}]],"last":"1767225601250999912"}`,
  OHLC: `{"XXDGXXBT":[${[1767225600, 1767225660].map((start) => `[${start},"141.3","141.9","141.10","141.6","141.5","12.50",6]`)}],"last":1767225600}`,
};

/** A request on the socket has a method, and one over HTTP has a path. */
export const nameOf = ({ method, path }) => method ?? path.replace('/0/public/', '');
export const readOnlyCalls = ['ping', 'subscribe', 'unsubscribe', ...Object.keys(RESULTS)];
export function answer(request) {
  const { method, req_id } = request;
  if (!method) return [`{"error":[],"result":${RESULTS[nameOf(request)]}}`];
  if (method === 'ping') return [JSON.stringify({ method: 'pong', req_id })];
  const reply = JSON.stringify({ method, req_id, result: { channel: 'trade', symbol }, success: true });
  return method === 'subscribe' ? [reply, frame('snapshot', ROWS.slice(0, 1))] : [reply];
}
export const refuse = ({ method, req_id }, error) => [
  JSON.stringify(
    method ? { error, method: 'subscribe', req_id, success: false, symbol } : { error: [`EQuery:${error}`] },
  ),
];

export const pushes = [
  { frame: frame('update', ROWS), records: [trade, next].map((it) => ({ ...it, origin: 'live' })) },
];
export const snapshot = [{ ...trade, origin: 'backfill' }];
/** The trade comes in the page that starts at the span, and again among the newest. */
export const history = { ticks: [...snapshot, ...snapshot] };
export const candles = [
  {
    ...{ symbol, startMs: 1767225600000, open: '141.3', high: '141.9', low: '141.1', close: '141.6' },
    ...{ volume: '12.5', trades: 6 },
  },
];
