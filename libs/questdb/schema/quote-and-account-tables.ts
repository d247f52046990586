import type { Fill, Order } from '../../market/records/accounts.js';
import type { Quote, Stat } from '../../market/records/quotes.js';
import { type ColumnType, defineTable } from './table-definition.js';
import { PRICE, VOLUME } from './tables.js';

// The tables of quotes, statistics, fills and orders. Like the other tables, they cannot change without a migration.

/** Wide enough for any .NET decimal, which is how AlphaPoint keeps amounts. */
const AMOUNT = 'DECIMAL(57,28)';

function all<const Field extends string>(type: ColumnType, ...fields: Field[]): Record<Field, ColumnType> {
  return Object.fromEntries(fields.map((field) => [field, type])) as Record<Field, ColumnType>;
}

export const QUOTES = defineTable<Quote>({
  name: 'quotes',
  partitionBy: 'DAY',
  ts: 'quotedAtMs',
  keys: [],
  columns: { bid: PRICE, bidSize: VOLUME, ask: PRICE, askSize: VOLUME, bookQuantity: VOLUME, venueTimeMs: 'TIMESTAMP' },
});

export const STATS = defineTable<Stat>({
  name: 'stats',
  partitionBy: 'MONTH',
  ts: 'atMs',
  keys: ['kind'],
  columns: {
    kind: 'SYMBOL',
    ...all(PRICE, 'open', 'high', 'low', 'close', 'previousClose', 'netChange'),
    ...all(VOLUME, 'changePercent', 'volume', 'imbalance'),
    imbalanceSide: 'SYMBOL',
    ...all(AMOUNT, 'quoteVolume', 'deposits', 'withdrawals', 'commission'),
    ...all('TIMESTAMP', 'openAtMs', 'highAtMs', 'lowAtMs', 'closeAtMs'),
    ...all('LONG', 'trades', 'commissionTrades', 'depositCount', 'withdrawalCount'),
  },
});

const ACCOUNT_COLUMNS = {
  clientOrderId: 'VARCHAR',
  receivedAtMs: 'TIMESTAMP',
  ...all('SYMBOL', 'origin', 'rawSide', 'orderType', 'category'),
  ...all('BOOLEAN', 'reduceOnly', 'postOnly', 'triggeredByLiquidation'),
} as const;

export const FILLS = defineTable<Fill>({
  name: 'fills',
  partitionBy: 'MONTH',
  ts: 'filledAtMs',
  keys: ['account', 'fillId', 'orderId'],
  columns: {
    ...all('VARCHAR', 'account', 'fillId', 'orderId'),
    side: 'SYMBOL',
    ...all(AMOUNT, 'price', 'quantity', 'fee'),
    ...all('SYMBOL', 'feeCurrency', 'liquidity', 'direction', 'tradeFlag'),
    ...ACCOUNT_COLUMNS,
    ...all(AMOUNT, 'value', 'remainingQuantity', 'insideBid', 'insideBidSize', 'insideAsk', 'insideAskSize'),
    ...all(AMOUNT, 'notionalRate', 'notionalValue', 'notionalHoldAmount'),
    ...all('VARCHAR', 'omsId', 'instrumentId', 'executionId', 'subAccountId', 'counterParty', 'counterPartyUserId'),
    ...all('VARCHAR', 'feeProductId', 'orderOriginator', 'adapterTradeId', 'notionalProductId', 'tradeTimeTicks'),
    revision: 'LONG',
    ...all('BOOLEAN', 'blockTrade', 'isQuote'),
    ...all(AMOUNT, 'feeRate', 'realizedPnl', 'markPrice', 'entryPrice'),
  },
});

export const ORDERS = defineTable<Order>({
  name: 'orders',
  partitionBy: 'MONTH',
  ts: 'updatedAtMs',
  keys: ['account', 'orderId', 'status', 'filledQuantity'],
  columns: {
    ...all('VARCHAR', 'account', 'orderId'),
    ...all('SYMBOL', 'status', 'rawStatus', 'side'),
    ...all(AMOUNT, 'price', 'quantity', 'filledQuantity', 'remainingQuantity', 'filledValue', 'averagePrice', 'amount'),
    timeInForce: 'SYMBOL',
    ...ACCOUNT_COLUMNS,
    ...all('TIMESTAMP', 'createdAtMs', 'cancelledAtMs', 'expiresAtMs'),
    triggerPrice: AMOUNT,
    triggerPriceType: 'SYMBOL',
    closePosition: 'BOOLEAN',
    ...all('VARCHAR', 'takeProfitOrderId', 'stopLossOrderId', 'positionId', 'cancelReason'),
  },
});
