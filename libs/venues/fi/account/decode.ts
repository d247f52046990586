import { compareDecimals, type Decimal, toUnits } from '../../../market/decimal.js';
import type { Fill, Order } from '../../../market/records/accounts.js';
import type { Item } from '../../contract.js';
import { asText, asTimeMs, decimalOf, fieldsOf, textOf, type Unchecked } from '../../json.js';
import { type AccountContext, optionalDecimal, optionalText, toFill, toOrder } from '../../records.js';
import { decodeRow } from '../privacy.js';
import type { AccountRow, FillRow, OrderRow } from './messages.js';

export function decodeFill(row: unknown, context: AccountContext): Item {
  const fields = fieldsOf<FillRow>(row);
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

export function decodeOrder(row: unknown, context: AccountContext): Item {
  const fields = fieldsOf<OrderRow>(row);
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

function commonOf(fields: Unchecked<AccountRow>): Unchecked<Fill | Order> {
  return {
    symbol: asText(fields.security),
    orderId: asText(fields.refno),
    rawSide: optionalText(fields.side),
    category: optionalText(fields.category),
    clientOrderId: optionalText(fields.clientorderid),
  };
}

type Figures = Pick<Order, 'quantity' | 'amount' | 'filledQuantity' | 'filledValue'> & { remainingQuantity: Decimal };

/** FI's orders have no status, so it is derived from the quantities. FI does not tell cancelled from expired orders. */
function statusOf(order: Figures): Order['status'] {
  const { filledQuantity, remainingQuantity } = order;
  if (remainingQuantity !== '0') return filledQuantity === '0' ? 'open' : 'partially_filled';
  return filledQuantity !== '0' && isAllExecuted(order) ? 'filled' : 'cancelled';
}

/** A market buy is placed by amount. Lot sizes can leave a little unspent, so 99.9% of the amount counts as all. */
function isAllExecuted({ quantity = '0', amount, filledQuantity, filledValue }: Figures): boolean {
  if (quantity !== '0' || amount === undefined || filledValue === undefined) {
    return compareDecimals(filledQuantity, quantity) >= 0;
  }
  const places = Math.max(amount.length, filledValue.length);
  return toUnits(filledValue, places) * 1000n >= toUnits(amount, places) * 999n;
}
