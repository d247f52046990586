import type { Order } from '../../market/account-records.js';
import type { Item } from '../contract.js';
import { asText, decimalOf, isRecord, nameOf, textOf } from '../json.js';
import { decodeRow } from '../malformed.js';
import { type AccountContext, optionalDecimal, optionalFlag, optionalText, toFill, toOrder } from '../records.js';
import { timeOf } from './decode.js';

type Fields = Record<string, unknown>;

/** The venue's pages and code spell its statuses in six ways. These are those as `statusOf` reduces them. */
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

/** A row of getTrades. It does not name the fee's currency. */
export function decodeFill(row: unknown, context: AccountContext): Item {
  const fields = isRecord(row) ? row : {};
  const amount = (field: string): string | undefined => optionalDecimal(field, fields[field]);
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

/** A row of getOrderHistory. */
export function decodeOrder(row: unknown, context: AccountContext): Item {
  const fields = isRecord(row) ? row : {};
  const rawStatus = textOf(fields.status);
  // No price is written as an empty string, as zero, or as the word Market.
  const price = (field: string): string | undefined => {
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

/** The gateway's source also has the names of its constants, such as `OrderStateFilled`. */
function statusOf(raw: string): Order['status'] {
  const letters = raw.toLowerCase().replace(/[^a-z]/g, '');
  return STATUSES.get(letters.replace(/^order(state|status)/, '')) ?? 'unknown';
}

function commonOf(fields: Fields): Fields {
  return {
    symbol: asText(fields.symbol),
    orderId: venueIdOf(fields.order) ?? asText(fields.orderId),
    clientOrderId: isRecord(fields.order) ? optionalText(fields.order.clientId) : undefined,
    rawSide: optionalText(fields.side),
    reduceOnly: optionalFlag(fields.reduceOnly),
    postOnly: optionalFlag(fields.postOnly),
    triggeredByLiquidation: optionalFlag(fields.triggeredByLiquidation),
  };
}

function venueIdOf(order: unknown): unknown {
  return isRecord(order) ? optionalText(order.venueId) : undefined;
}
