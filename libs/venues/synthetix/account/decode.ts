import type { Fill, Order } from '../../../market/records/accounts.js';
import type { Item } from '../../contract.js';
import { asText, decimalOf, fieldsOf, nameOf, textOf, type Unchecked } from '../../json.js';
import { type AccountContext, optionalDecimal, optionalFlag, optionalText, toFill, toOrder } from '../../records.js';
import { timeOf } from '../decode.js';
import { decodeRow } from '../privacy.js';
import type { AccountRow, FillRow, OrderIds, OrderRow } from './messages.js';

/** The vendor spells statuses in several ways. The keys here are the spellings after `statusOf` has normalised them. */
const STATUSES = new Map<string, Order['status']>([
  ['started', 'pending'],
  ['cancelling', 'pending'],
  ['modifying', 'pending'],
  ['new', 'open'],
  ['open', 'open'],
  ['placed', 'open'],
  ['modified', 'open'],
  ['partiallyfilled', 'partially_filled'],
  ['filled', 'filled'],
  ['cancelled', 'cancelled'],
  ['canceled', 'cancelled'],
  ['expired', 'expired'],
  ['rejected', 'rejected'],
]);

export function decodeFill(row: unknown, context: AccountContext): Item {
  const fields = fieldsOf<FillRow>(row);
  const amount = (field: keyof FillRow): string | undefined => optionalDecimal(field, fields[field]);
  return decodeRow(row, { feed: 'fills', symbol: textOf(fields.symbol), account: context.account }, () => {
    const fill = {
      ...commonOf(fields),
      fillId: asText(fields.tradeId),
      filledAtMs: timeOf(fields.timestamp),
      price: decimalOf('price', fields.price),
      quantity: decimalOf('quantity', fields.quantity),
      fee: amount('fee'),
      liquidity: typeof fields.maker === 'boolean' ? (fields.maker ? 'maker' : 'taker') : undefined,
      direction: optionalText(fields.direction),
      orderType: optionalText(fields.orderType),
      feeRate: amount('feeRate'),
      realizedPnl: amount('realizedPnl'),
      markPrice: amount('markPrice'),
      entryPrice: amount('entryPrice'),
    };
    return toFill(fill, context);
  });
}

export function decodeOrder(row: unknown, context: AccountContext): Item {
  const fields = fieldsOf<OrderRow>(row);
  const rawStatus = textOf(fields.status);
  // The venue writes a missing price as an empty string, as zero, or as the word Market.
  const price = (field: keyof OrderRow): string | undefined => {
    const decimal =
      textOf(fields[field])?.toLowerCase() === 'market' ? undefined : optionalDecimal(field, fields[field]);
    return decimal === '0' ? undefined : decimal;
  };
  const time = (value: unknown): unknown => (['', '0'].includes(textOf(value) ?? '') ? undefined : timeOf(value));
  return decodeRow(row, { feed: 'orders', symbol: textOf(fields.symbol), account: context.account }, () => {
    const order = {
      ...commonOf(fields),
      updatedAtMs: time(fields.updateTime) ?? time(fields.updatedTime) ?? time(fields.createdTime),
      createdAtMs: time(fields.createdTime),
      status: statusOf(rawStatus ?? ''),
      rawStatus: optionalText(rawStatus),
      price: price('price'),
      quantity: optionalDecimal('quantity', fields.quantity),
      filledQuantity:
        optionalDecimal('filledQuantity', fields.cumulative_filled_quantity ?? fields.filledQuantity) ?? '0',
      filledValue: optionalDecimal('cumulative_filled_value', fields.cumulative_filled_value),
      averagePrice: price('filledPrice'),
      orderType: optionalText(fields.type),
      timeInForce: optionalText(fields.timeInForce),
      triggerPrice: price('triggerPrice'),
      triggerPriceType: optionalText(fields.triggerPriceType),
      closePosition: optionalFlag(fields.closePosition),
      takeProfitOrderId: venueIdOf(fields.takeProfitOrder ?? fields.tpOrder) ?? optionalText(fields.takeProfitOrderId),
      stopLossOrderId: venueIdOf(fields.stopLossOrder ?? fields.slOrder) ?? optionalText(fields.stopLossOrderId),
      positionId: optionalText(fields.position_id),
      cancelReason: nameOf(textOf(fields.cancelReason)?.slice(0, 128)),
      cancelledAtMs: time(fields.cancelledAt),
      expiresAtMs: time(fields.expiresAt),
    };
    return toOrder(order, context);
  });
}

/** Ignores letter case, punctuation, and the prefix of spellings such as `OrderStateFilled`. */
function statusOf(raw: string): Order['status'] {
  const letters = raw.toLowerCase().replace(/[^a-z]/g, '');
  return STATUSES.get(letters.replace(/^order(state|status)/, '')) ?? 'unknown';
}

function commonOf(fields: Unchecked<AccountRow>): Unchecked<Fill | Order> {
  return {
    symbol: asText(fields.symbol),
    orderId: venueIdOf(fields.order) ?? asText(fields.orderId),
    clientOrderId: optionalText(fieldsOf<OrderIds>(fields.order).clientId),
    rawSide: optionalText(fields.side),
    reduceOnly: optionalFlag(fields.reduceOnly),
    postOnly: optionalFlag(fields.postOnly),
    triggeredByLiquidation: optionalFlag(fields.triggeredByLiquidation),
  };
}

function venueIdOf(order: unknown): unknown {
  return optionalText(fieldsOf<OrderIds>(order).venueId);
}
