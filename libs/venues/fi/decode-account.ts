import type { Order } from '../../market/account-records.js';
import { compareDecimals, type Decimal, toUnits } from '../../market/decimal.js';
import type { Item } from '../contract.js';
import { asText, asTimeMs, decimalOf, isRecord, textOf } from '../json.js';
import { decodeRow } from '../malformed.js';
import { type AccountContext, optionalDecimal, optionalText, toFill, toOrder } from '../records.js';

/** A row of `querytrade`, or a `sale` push. There is no fee in either. */
export function decodeFill(row: unknown, context: AccountContext): Item {
  const fields = isRecord(row) ? row : {};
  return decodeRow(row, { feed: 'fills', symbol: textOf(fields.security), account: context.account }, () => {
    const fill = {
      ...commonOf(fields),
      fillId: asText(fields.traderefno),
      filledAtMs: asTimeMs(fields.trdtime),
      price: decimalOf('execprice', fields.execprice),
      quantity: decimalOf('execqty', fields.execqty),
    };
    return toFill(fill, context);
  });
}

/** A row of `querymultiorders`, the answer to `queryorder`, or an `order` push. */
export function decodeOrder(row: unknown, context: AccountContext): Item {
  const fields = isRecord(row) ? row : {};
  return decodeRow(row, { feed: 'orders', symbol: textOf(fields.security), account: context.account }, () => {
    const figures = {
      quantity: optionalDecimal('qty', fields.qty),
      amount: optionalDecimal('amount', fields.amount),
      filledQuantity: optionalDecimal('execqty', fields.execqty) ?? '0',
      filledValue: optionalDecimal('execamount', fields.execamount),
      remainingQuantity: decimalOf('liveqty', fields.liveqty),
    };
    const order = {
      ...commonOf(fields),
      ...figures,
      updatedAtMs: asTimeMs(fields.updtime),
      status: statusOf(figures),
      price: optionalDecimal('price', fields.price),
      timeInForce: optionalText(fields.tif),
    };
    return toOrder(order, context);
  });
}

function commonOf(fields: Record<string, unknown>): Record<string, unknown> {
  return {
    symbol: asText(fields.security),
    orderId: asText(fields.refno),
    rawSide: optionalText(fields.side),
    category: optionalText(fields.category),
    clientOrderId: optionalText(fields.clientorderid),
  };
}

type Figures = Pick<Order, 'quantity' | 'amount' | 'filledQuantity' | 'filledValue'> & { remainingQuantity: Decimal };

/** FI gives no status. An order with nothing live is finished, and whether it was cancelled or expired is not told. */
function statusOf(order: Figures): Order['status'] {
  const { filledQuantity, remainingQuantity } = order;
  if (remainingQuantity !== '0') return filledQuantity === '0' ? 'open' : 'partially_filled';
  return filledQuantity !== '0' && isAllExecuted(order) ? 'filled' : 'cancelled';
}

/** A market buy is placed by amount. Quantities come in steps, so it may leave up to a thousandth of that unspent. */
function isAllExecuted({ quantity = '0', amount, filledQuantity, filledValue }: Figures): boolean {
  if (quantity !== '0' || amount === undefined || filledValue === undefined) {
    return compareDecimals(filledQuantity, quantity) >= 0;
  }
  const places = Math.max(amount.length, filledValue.length);
  return toUnits(filledValue, places) * 1000n >= toUnits(amount, places) * 999n;
}
