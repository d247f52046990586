// The schemas of an account's own fills and orders.
import { type Static, Type } from '@sinclair/typebox';
import { count, decimal, flag, id, name, oneOf, optional, symbol, timeMs, venue } from './fields.js';

/** Synthetix allows a client's order id to be this long. */
const MAX_CLIENT_ID_LENGTH = 255;

const commonFields = {
  venue,
  symbol,
  account: id('The account, as it stands in the configuration'),
  orderId: id("The venue's id of the order"),
  side: optional(oneOf(['buy', 'sell'], "The account's side; left out if the venue's word is not known")),
  rawSide: optional(name("The venue's word for the side")),
  receivedAtMs: optional(timeMs('When a subscriber read it')),
  origin: optional(oneOf(['live', 'backfill'], 'Whether the venue pushed it, or it was read from its history')),
  clientOrderId: optional(name("The client's id of the order", MAX_CLIENT_ID_LENGTH)),
  orderType: optional(name("The venue's word for the order's type")),
  category: optional(name('FI: where the order was routed')),
  reduceOnly: optional(flag('Synthetix: may only reduce a position')),
  postOnly: optional(flag('Synthetix: may only make')),
  triggeredByLiquidation: optional(flag('Synthetix: caused by a liquidation')),
};

export const FillSchema = Type.Object(
  {
    ...commonFields,
    fillId: id("The venue's id of the execution. AlphaPoint's is not the public trade's id"),
    filledAtMs: timeMs("The venue's time of the execution"),
    price: decimal('In the quote currency'),
    quantity: decimal('In the base currency'),
    fee: optional(decimal('Negative for a rebate')),
    feeCurrency: optional(name('What the fee is in')),
    liquidity: optional(oneOf(['maker', 'taker'], 'Whether the order rested or took')),
    direction: optional(name('AlphaPoint: up, down or unchanged. Synthetix: the effect on the position')),
    value: optional(decimal('AlphaPoint: price times quantity')),
    remainingQuantity: optional(decimal('AlphaPoint: what was left of the order')),
    omsId: optional(id('AlphaPoint: the order management system')),
    instrumentId: optional(id("AlphaPoint: the instrument's number")),
    executionId: optional(id('AlphaPoint: this side of the trade')),
    subAccountId: optional(id('AlphaPoint: reserved')),
    counterParty: optional(id('AlphaPoint: the other account')),
    counterPartyUserId: optional(id("AlphaPoint: the other side's user")),
    revision: optional(count("AlphaPoint: the trade's revision")),
    blockTrade: optional(flag('AlphaPoint: negotiated privately and reported')),
    isQuote: optional(flag('AlphaPoint: the order was a quote')),
    feeProductId: optional(id("AlphaPoint: the number of the fee's currency")),
    orderOriginator: optional(id('AlphaPoint: the user who placed the order')),
    adapterTradeId: optional(id("AlphaPoint: an adapter's id of the trade")),
    insideBid: optional(decimal('AlphaPoint: the best bid at the time')),
    insideBidSize: optional(decimal('AlphaPoint: its size')),
    insideAsk: optional(decimal('AlphaPoint: the best ask at the time; left out if there was none')),
    insideAskSize: optional(decimal('AlphaPoint: its size')),
    notionalProductId: optional(id('AlphaPoint: the currency of the notional figures')),
    notionalRate: optional(decimal('AlphaPoint: the rate into that currency')),
    notionalValue: optional(decimal('AlphaPoint: the value in that currency')),
    notionalHoldAmount: optional(decimal('AlphaPoint: the amount held in that currency')),
    tradeFlag: optional(name("AlphaPoint: some gateways' mark on the trade")),
    tradeTimeTicks: optional(id('AlphaPoint: the time in .NET ticks, unrounded')),
    feeRate: optional(decimal('Synthetix: the fee as a fraction')),
    realizedPnl: optional(decimal('Synthetix: the profit or loss that it realised')),
    markPrice: optional(decimal('Synthetix: the mark price at the time')),
    entryPrice: optional(decimal("Synthetix: the position's entry price")),
  },
  { title: 'Fill', description: 'An execution of an own order. A later message may add fields to an earlier one.' },
);
export type Fill = Static<typeof FillSchema>;

/** An id that is unique among an account's fills. Each revision of a fill gets an id of its own. */
export function fillStreamId({ fillId, orderId, revision = 1 }: Fill): string {
  return revision > 1 ? `${fillId}/${orderId}/${revision}` : `${fillId}/${orderId}`;
}

export const ORDER_STATUSES = [
  'pending',
  'open',
  'partially_filled',
  'filled',
  'cancelled',
  'expired',
  'rejected',
  'unknown',
] as const;

export const OrderSchema = Type.Object(
  {
    ...commonFields,
    updatedAtMs: timeMs('When the order reached this state'),
    status: oneOf([...ORDER_STATUSES], 'The same words for every venue'),
    rawStatus: optional(name("The venue's word for it. FI has none")),
    filledQuantity: decimal('How much has been executed in all'),
    price: optional(decimal('The limit; left out for a market order')),
    quantity: optional(decimal('Left out for an order that was placed by amount')),
    timeInForce: optional(name("The venue's word for how long it stands")),
    amount: optional(decimal('FI: the cash amount of a market buy')),
    remainingQuantity: optional(decimal('FI: what is still live')),
    filledValue: optional(decimal('The cash value of what has been executed')),
    createdAtMs: optional(timeMs('Synthetix: when it was placed')),
    averagePrice: optional(decimal('Synthetix: of its fills')),
    triggerPrice: optional(decimal('Synthetix: of a conditional order')),
    triggerPriceType: optional(name('Synthetix: mark, last or index')),
    closePosition: optional(flag('Synthetix: closes the whole position')),
    takeProfitOrderId: optional(id('Synthetix: a linked order')),
    stopLossOrderId: optional(id('Synthetix: a linked order')),
    positionId: optional(id('Synthetix: its position')),
    cancelReason: optional(name('Synthetix: why it was cancelled')),
    cancelledAtMs: optional(timeMs('Synthetix: when it was cancelled')),
    expiresAtMs: optional(timeMs('Synthetix: when it lapses')),
  },
  { title: 'Order', description: 'One state of an own order.' },
);
export type Order = Static<typeof OrderSchema>;

export function isFinished({ status }: Order): boolean {
  return ['filled', 'cancelled', 'expired', 'rejected'].includes(status);
}
