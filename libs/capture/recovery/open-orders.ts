import { isFinished, type Order } from '../../market/account-records.js';
import type { Item } from '../../venues/contract.js';

const MOST_ORDERS = 10_000;

/** An account's orders that can still change. A venue may list orders by when they were placed, and so hide that. */
export class OpenOrders {
  readonly #orders = new Map<string, { placedAtMs: number; stateId: string | undefined }>();

  /** When each was placed, or first seen. */
  get placedAtMs(): number[] {
    return [...this.#orders.values()].map(({ placedAtMs }) => placedAtMs);
  }

  see(item: Item): void {
    if (item.kind !== 'record') return;
    const order = item.record as Order;
    const known = this.#orders.get(order.orderId);
    // The unfilled rest of an order that cannot rest is cancelled without a further state.
    const isCutShort = order.status === 'partially_filled' && order.timeInForce === 'IOC';
    if (isFinished(order) || isCutShort || /^market$/i.test(order.orderType ?? '')) this.#orders.delete(order.orderId);
    else if (known) known.stateId = item.id;
    else if (this.#orders.size < MOST_ORDERS) {
      this.#orders.set(order.orderId, { placedAtMs: order.createdAtMs ?? order.updatedAtMs, stateId: item.id });
    }
  }

  /** Whether the row is a new state of one of them. */
  isChange(item: Item): boolean {
    const known = item.kind === 'record' ? this.#orders.get((item.record as Order).orderId) : undefined;
    return known !== undefined && known.stateId !== item.id;
  }
}
