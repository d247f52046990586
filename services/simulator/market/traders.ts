import type { Fill, Order, Trade } from '../exchange/records.js';
import { formatAmount, multiply, toAmount } from '../support/amounts.js';
import type { SimulatedVenue } from '../venue.js';
import type { AccountIds } from './ids.js';
import { Random } from './random.js';

export const FEE_RATE = '0.001';
const PARTIAL_FILL_CHANCE = 0.4;

export interface TraderOptions {
  readonly seed: number;
  /** How often each account acts on average, or 0 for never. It acts only on a public trade. Default 0.5. */
  readonly ordersPerSecond?: number;
  readonly onFill?: (account: string, fill: Fill) => void;
  readonly onOrder?: (account: string, order: Order) => void;
}

interface Trader {
  readonly account: string;
  /** The account's partly filled orders, by symbol. It has at most one for each symbol. */
  readonly resting: Map<string, Order>;
  nextActionMs: number;
}

/**
 * Generates the orders and fills of the venue's accounts. Now and then an account is the taker of a public trade. If
 * its order was larger than the trade, the remainder rests until the account next acts. The remainder is then filled if
 * the price is within its limit, and is cancelled otherwise.
 */
export class Traders {
  private readonly random: Random;
  private readonly traders: Trader[];

  constructor(
    private readonly venue: SimulatedVenue,
    private readonly ids: AccountIds,
    private readonly options: TraderOptions,
  ) {
    this.random = new Random(options.seed, 'traders');
    this.traders = (options.ordersPerSecond === 0 ? [] : venue.accounts).map((account) => ({
      account,
      resting: new Map(venue.openOrders(account).map((order) => [order.symbol, order])),
      nextActionMs: 0,
    }));
  }

  onPublicTrade(symbol: string, trade: Trade): void {
    for (const trader of this.traders) {
      const resting = trader.resting.get(symbol);
      if (trade.timeMs < trader.nextActionMs || trade.timeMs === resting?.timeMs) continue;
      trader.nextActionMs = trade.timeMs + (1000 * this.random.exponential()) / (this.options.ordersPerSecond ?? 0.5);
      if (resting) this.finish(trader, resting, trade);
      else this.place(trader, symbol, trade);
    }
  }

  private place(trader: Trader, symbol: string, trade: Trade): void {
    const { timeMs, price, side = 'buy' } = trade;
    const id = this.ids.nextOrderId(timeMs);
    const quantity = this.random.chance(PARTIAL_FILL_CHANCE) ? multiply(trade.quantity, '2') : trade.quantity;
    const clientOrderId = String(1 + this.random.below(2 ** 31));
    const order: Order = {
      id,
      symbol,
      timeMs,
      createdMs: timeMs,
      side,
      status: 'open',
      price,
      quantity,
      filledQuantity: '0',
      clientOrderId,
    };
    this.report(trader, order);
    this.execute(trader, order, trade, false);
  }

  private finish(trader: Trader, order: Order, trade: Trade): void {
    const { price = trade.price, quantity, filledQuantity = '0' } = order;
    const beyondLimit = toAmount(trade.price) - toAmount(price);
    if (order.side === 'buy' ? beyondLimit > 0n : beyondLimit < 0n) {
      this.report(trader, { ...order, timeMs: trade.timeMs, status: 'cancelled' });
    } else {
      const rest = formatAmount(toAmount(quantity) - toAmount(filledQuantity));
      this.execute(trader, order, { ...trade, price, quantity: rest }, true);
    }
  }

  private execute(trader: Trader, order: Order, { id: tradeId, timeMs, price, quantity }: Trade, maker: boolean): void {
    const filled = toAmount(order.filledQuantity ?? '0') + toAmount(quantity);
    const remaining = toAmount(order.quantity) - filled;
    const fill: Fill = {
      id: this.ids.nextFillId(timeMs, order.id, tradeId),
      orderId: order.id,
      clientOrderId: order.clientOrderId,
      symbol: order.symbol,
      timeMs,
      side: order.side,
      price,
      quantity,
      remainingQuantity: formatAmount(remaining),
      fee: multiply(multiply(price, quantity), FEE_RATE),
      maker,
      // A buy order that is only partly filled has emptied the ask side.
      insideAsk: order.side === 'buy' && remaining > 0n ? undefined : price,
    };
    this.venue.fill(trader.account, [fill]);
    this.options.onFill?.(trader.account, fill);
    const status = remaining > 0n ? 'partially_filled' : 'filled';
    this.report(trader, { ...order, timeMs, status, filledQuantity: formatAmount(filled) });
  }

  private report({ account, resting }: Trader, order: Order): void {
    if (order.status === 'partially_filled') resting.set(order.symbol, order);
    else resting.delete(order.symbol);
    this.venue.order(account, [order]);
    this.options.onOrder?.(account, order);
  }
}
