import { type Account, filterBy } from '../../exchange/account.js';
import { DAY_MS } from '../../exchange/candles.js';
import type { Fill, Order } from '../../exchange/records.js';
import { asText, type JsonObject } from '../../support/json.js';
import { reversed, slice, toArray } from '../../support/list.js';
import { optionalInteger, Rejection, requireMarket, type SynthetixExchange } from './messages.js';

const MAX_SPAN_MS = 7 * DAY_MS;
const MAX_FILL_AGE_MS = 30 * DAY_MS;
const MAX_LIMIT = 1000;
const DEFAULT_FILLS = 100;
const DEFAULT_ORDERS = 50;
const DEFAULT_ORDERS_WITHOUT_RANGE = 20;
const STATUS_FILTERS: readonly unknown[] =
  'started,placed,partially filled,filled,cancelling,cancelled,rejected,modifying,modified,unknown'.split(',');

const STATUSES: Readonly<Record<Order['status'], { documented: string; constant: string }>> = {
  open: { documented: 'NEW', constant: 'OrderStatePlaced' },
  partially_filled: { documented: 'PARTIALLY_FILLED', constant: 'OrderStatePartiallyFilled' },
  filled: { documented: 'FILLED', constant: 'OrderStateFilled' },
  cancelled: { documented: 'CANCELLED', constant: 'OrderStateCancelled' },
  rejected: { documented: 'REJECTED', constant: 'OrderStateRejected' },
};

interface SignedAction {
  /** The rate-limit tokens that one call takes. */
  readonly cost: number;
  readonly run: (exchange: SynthetixExchange, account: Account, params: JsonObject) => object;
}

export const SIGNED_ACTIONS = new Map<string, SignedAction>([
  ['getOrderHistory', { cost: 50, run: getOrderHistory }],
  ['getTrades', { cost: 20, run: getTrades }],
]);

/** Returns a plain array. There is no paging, and nothing tells the client that the limit truncated it. */
function getOrderHistory(exchange: SynthetixExchange, account: Account, params: JsonObject): object {
  checkIgnoredFilters(exchange, params);
  const clientOrderId = asText(params.clientOrderId);
  if (clientOrderId !== clientOrderId?.trim()) throw new Rejection(400, 'Invalid clientOrderId');
  const startMs = eitherTime(params, 'startTime', 'fromTime');
  const endMs = eitherTime(params, 'endTime', 'toTime');
  const hasRange = startMs !== undefined || endMs !== undefined;
  const { fromMs, toMs } = hasRange ? checkedRange(exchange, startMs, endMs) : { fromMs: 0, toMs: Infinity };
  const limit =
    optionalInteger(params, 'limit', 1, MAX_LIMIT) ?? (hasRange ? DEFAULT_ORDERS : DEFAULT_ORDERS_WITHOUT_RANGE);
  const { orderTime, historyOrder } = exchange.options;
  const timeOf = ({ timeMs, createdMs = timeMs }: Order): number => (orderTime === 'created' ? createdMs : timeMs);
  const orders = account
    .orders()
    .filter((order) => timeOf(order) >= fromMs && timeOf(order) <= toMs)
    .filter((order) => clientOrderId === undefined || order.clientOrderId === clientOrderId)
    .sort((a, b) => timeOf(a) - timeOf(b));
  return (historyOrder === 'oldest' ? orders : orders.reverse())
    .slice(0, limit)
    .map((order) => orderRow(exchange, order));
}

function getTrades(exchange: SynthetixExchange, account: Account, params: JsonObject): object {
  const range = checkedRange(exchange, optionalInteger(params, 'startTime'), optionalInteger(params, 'endTime'));
  if (range.fromMs < exchange.now() - MAX_FILL_AGE_MS) {
    throw new Rejection(400, 'startTime cannot be more than 30 days in the past');
  }
  const symbol = params.symbol === undefined ? undefined : requireMarket(exchange, params.symbol).symbol;
  const filter = filterBy({ symbol, orderId: asText(params.orderId) }, (fill) => fill);
  const offset = optionalInteger(params, 'offset') ?? 0;
  const end = offset + (optionalInteger(params, 'limit', 1, MAX_LIMIT) ?? DEFAULT_FILLS);
  const fills = account.fills({ ...range, filter });
  const page = slice(exchange.options.historyOrder === 'oldest' ? fills : reversed(fills), offset, end);
  return { trades: toArray(page).map(fillRow), hasMore: end < fills.count, total: fills.count };
}

/** The real handler validates these, and then applies none of them. */
function checkIgnoredFilters(exchange: SynthetixExchange, { symbol, side, status = [] }: JsonObject): void {
  if (symbol !== undefined) requireMarket(exchange, symbol);
  if (side !== undefined && side !== 'buy' && side !== 'sell') throw new Rejection(400, 'Invalid side');
  if (!Array.isArray(status) || !status.every((name) => STATUS_FILTERS.includes(name))) {
    throw new Rejection(400, 'Invalid status');
  }
}

function eitherTime(params: JsonObject, key: string, oldKey: string): number | undefined {
  if (key in params && oldKey in params) throw new Rejection(400, `Send ${key} or ${oldKey}, not both`);
  return optionalInteger(params, key) ?? optionalInteger(params, oldKey);
}

function checkedRange(exchange: SynthetixExchange, startMs?: number, endMs?: number): { fromMs: number; toMs: number } {
  const toMs = endMs ?? exchange.now();
  const fromMs = startMs ?? toMs - MAX_SPAN_MS;
  if (fromMs > toMs) throw new Rejection(400, 'Invalid time range: startTime must be less than or equal to endTime');
  if (toMs - fromMs > MAX_SPAN_MS) throw new Rejection(400, 'Invalid time range: it cannot exceed 7 days');
  return { fromMs, toMs };
}

function orderRow({ options }: SynthetixExchange, order: Order): object {
  const { id, price, filledQuantity = '0.0', averagePrice = price ?? '' } = order;
  return {
    order: { venueId: id, clientId: order.clientOrderId },
    orderId: id,
    symbol: order.symbol,
    side: order.side,
    type: price === undefined ? 'MARKET' : 'LIMIT',
    status: STATUSES[order.status][options.statusFormat ?? 'documented'],
    quantity: order.quantity,
    price: price ?? '',
    timeInForce: price === undefined ? 'IOC' : 'GTC',
    reduceOnly: false,
    postOnly: false,
    createdTime: order.createdMs,
    updateTime: order.timeMs,
    filledQuantity,
    filledPrice: /[1-9]/.test(filledQuantity) ? averagePrice : '0.0',
    triggeredByLiquidation: false,
    ...order.wire,
  };
}

function fillRow(fill: Fill): object {
  return {
    tradeId: fill.id,
    order: { venueId: fill.orderId, clientId: fill.clientOrderId },
    orderId: fill.orderId,
    symbol: fill.symbol,
    side: fill.side,
    direction: fill.side === 'buy' ? 'open long' : 'open short',
    orderType: fill.orderType ?? 'limit',
    price: fill.price,
    quantity: fill.quantity,
    realizedPnl: '0.00',
    fee: fill.fee ?? '0',
    feeRate: '0.001',
    markPrice: fill.price,
    entryPrice: fill.price,
    timestamp: fill.timeMs,
    maker: fill.maker ?? false,
    reduceOnly: false,
    triggeredByLiquidation: false,
    postOnly: false,
    ...fill.wire,
  };
}
