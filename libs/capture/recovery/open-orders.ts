import { isFinished, type Order } from '../../market/records/accounts.js';
import type { Item } from '../../venues/contract.js';

const MAX_ORDERS = 10_000;

/**
 * Remembers an account's orders that can still change. A venue may list orders by the time at which they were placed,
 * so a poll of recent history misses a change to an old order. `recheckOrders` asks for these orders separately.
 */
export class OpenOrders {
  readonly #orders = new Map<string, { placedAtMs: number; stateId: string | undefined }>();

  /** When each order was placed, or else its first known update. */
  get placedAtMs(): number[] {
    return [...this.#orders.values()].map(({ placedAtMs }) => placedAtMs);
  }

  update(item: Item): void {
    if (item.kind !== 'record') return;
    const order = item.record as Order;
    const known = this.#orders.get(order.orderId);
    // The venue cancels the unfilled part of an IOC or market order without reporting another state.
    const isPartialIoc = order.status === 'partially_filled' && order.timeInForce === 'IOC';
    if (isFinished(order) || isPartialIoc || /^market$/i.test(order.orderType ?? ''))
      this.#orders.delete(order.orderId);
    else if (known) known.stateId = item.id;
    else if (this.#orders.size < MAX_ORDERS) {
      this.#orders.set(order.orderId, { placedAtMs: order.createdAtMs ?? order.updatedAtMs, stateId: item.id });
    }
  }

  /** Whether the row is a new state of an open order. */
  isChange(item: Item): boolean {
    const known = item.kind === 'record' ? this.#orders.get((item.record as Order).orderId) : undefined;
    return known !== undefined && known.stateId !== item.id;
  }
}
