import { type Account, filterBy, isOpen } from '../../../exchange/account.js';
import type { Fill, Order } from '../../../exchange/records.js';
import { formatAmount, multiply, toAmount } from '../../../support/amounts.js';
import { asCount, asText } from '../../../support/json.js';
import { listOf, reversed } from '../../../support/list.js';
import {
  capped,
  type FiExchange,
  type Handlers,
  OWN_MARKET,
  type Query,
  QueryFailure,
  replyWithRows,
  sideCode,
} from '../messages.js';

export function accountHandlers(exchange: FiExchange): Handlers {
  const { accountRowCap } = exchange.options;
  return {
    querytrade(query) {
      const account = ownAccount(exchange, query);
      const filter = filterBy({ symbol: asText(query.fields.security) }, (fill) => fill);
      const fills = account.fills({ fromMs: asCount(query.fields.fromtime), filter });
      const echo = fills.count === 0 ? { userid: account.id } : {};
      replyWithRows(query, reversed(capped(exchange, fills, accountRowCap)), saleRow, echo);
    },
    // The rows are sorted by creation time, so their `updtime` values are in no order.
    querymultiorders(query) {
      const { security, fromtime } = query.fields;
      const fromMs = asCount(fromtime) ?? 0;
      const orders = ownAccount(exchange, query)
        .orders()
        .filter(({ symbol, timeMs }) => timeMs >= fromMs && (security === undefined || symbol === security))
        .sort((a, b) => (a.createdMs ?? 0) - (b.createdMs ?? 0));
      replyWithRows(query, capped(exchange, listOf(orders), accountRowCap), orderRow);
    },
    queryorder(query) {
      const { refno, security } = query.fields;
      const orders = ownAccount(exchange, query).orders();
      const order = orders.find(({ id, symbol }) => id === refno && symbol === security);
      if (!order) throw new QueryFailure('order not found');
      query.reply({ result: 'OK', refno, data: orderRow(order), security });
    },
  };
}

export function saleRow(fill: Fill): object {
  return {
    refno: fill.orderId,
    category: OWN_MARKET,
    execqty: fill.quantity,
    execprice: fill.price,
    traderefno: fill.id,
    side: sideCode(fill.side),
    trdtime: String(fill.timeMs),
    security: fill.symbol,
    type: 'sale',
    ...fill.wire,
  };
}

/** FI has no status: an order is finished when `liveqty` is 0. */
export function orderRow(order: Order): object {
  const { price, quantity, filledQuantity = '0', averagePrice = price ?? '0' } = order;
  return {
    updtime: String(order.timeMs),
    tif: price === undefined ? undefined : 'GTC',
    execamount: multiply(filledQuantity, averagePrice),
    ...(order.amount === undefined ? { qty: quantity } : { amount: order.amount }),
    security: order.symbol,
    type: 'order',
    clientorderid: order.clientOrderId,
    liveqty: isOpen(order) ? formatAmount(toAmount(quantity) - toAmount(filledQuantity)) : '0',
    category: OWN_MARKET,
    refno: order.id,
    price,
    execqty: filledQuantity,
    side: sideCode(order.side),
    ...order.wire,
  };
}

/** Only an administrator may name a user in a query, and the simulated user is not one. */
function ownAccount(exchange: FiExchange, { connection, fields }: Query): Account {
  if (fields.userid !== undefined) throw new QueryFailure('permission denied');
  return exchange.account(connection.user ?? '');
}
