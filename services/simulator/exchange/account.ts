import { formatAmount, toAmount } from '../support/amounts.js';
import { type Lag, Lagged } from '../support/lagged.js';
import { joined, type List, listOf, slice } from '../support/list.js';
import { firstIndex, TimeSeries } from '../support/time-series.js';
import type { Fill, Order } from './records.js';

/** Oldest first. */
export type FillList = List<Fill>;

export interface FillQuery {
  /** Inclusive, as is `toMs`. */
  readonly fromMs?: number;
  readonly toMs?: number;
  readonly filter?: {
    /** Two filters with the same key must pass the same fills. The key is used for caching. */
    readonly key: string;
    readonly passes: (fill: Fill) => boolean;
  };
}

export interface SavedAccount {
  readonly id: string;
  readonly fills: readonly Fill[];
  readonly orders: readonly Order[];
}

export function isOpen({ status }: Order): boolean {
  return status === 'open' || status === 'partially_filled';
}

/**
 * Builds a filter from a request's arguments. A fill passes if each defined value in `wanted` equals the value of the
 * same name in `read(fill)`.
 */
export function filterBy<Name extends string>(
  wanted: Readonly<Record<Name, string | undefined>>,
  read: (fill: Fill) => Readonly<Record<NoInfer<Name>, string>>,
): FillQuery['filter'] {
  const names = (Object.keys(wanted) as Name[]).filter((name) => wanted[name] !== undefined);
  if (names.length === 0) return undefined;
  return {
    key: JSON.stringify(wanted),
    passes(fill) {
      const values = read(fill);
      return names.every((name) => values[name] === wanted[name]);
    },
  };
}

/** One account's recent fills and orders. */
export class Account {
  private readonly recordedFills: Lagged<TimeSeries<Fill>>;
  private computedFills: FillList = listOf([]);
  /** Caches the last filter's result, so that each page of a filtered read need not scan all the computed fills. */
  private lastFiltered?: { readonly key: string; readonly fills: FillList };
  /** The order that changed longest ago comes first, and is the first to be evicted. */
  private readonly ordersById: Lagged<Map<string, Order>>;
  private readonly positions = new Map<string, bigint>();

  constructor(
    readonly id: string,
    private readonly limit: number,
    lag: Lag,
  ) {
    this.recordedFills = new Lagged(() => new TimeSeries(limit), lag);
    this.ordersById = new Lagged(() => new Map<string, Order>(), lag);
  }

  /** Ignores a repeat. The order id is compared too, because the two sides of a self-trade share a fill id. */
  recordFill(fill: Fill): void {
    const sameTime = this.recordedFills.current.between(fill.timeMs, fill.timeMs);
    if (sameTime.some(({ id, orderId }) => id === fill.id && orderId === fill.orderId)) return;
    this.addToPosition(fill);
    this.recordedFills.apply((fills) => fills.add(fill));
  }

  setComputedFills(fills: FillList): void {
    this.computedFills = fills;
    this.lastFiltered = undefined;
  }

  /** Returns the matching fills, except those still within the history lag. */
  fills({ fromMs = 0, toMs = Infinity, filter }: FillQuery): FillList {
    const computed = filter ? this.filterComputed(filter) : this.computedFills;
    const from = firstIndex(0, computed.count, (index) => computed.at(index).timeMs >= fromMs);
    const to = firstIndex(from, computed.count, (index) => computed.at(index).timeMs > toMs);
    const recorded = this.recordedFills.history.between(fromMs, toMs);
    return joined(slice(computed, from, to), listOf(filter ? recorded.filter(filter.passes) : recorded));
  }

  /** Returns the net quantity of the recorded fills. */
  position(symbol: string): string {
    return formatAmount(this.positions.get(symbol) ?? 0n);
  }

  /** Ignores a state that is older than the one already recorded. */
  recordOrder(order: Order): void {
    const known = this.ordersById.current.get(order.id);
    if (known && known.timeMs > order.timeMs) return;
    const state = { ...order, createdMs: order.createdMs ?? known?.createdMs ?? order.timeMs };
    this.ordersById.apply((orders) => this.storeOrder(orders, state));
  }

  /** Returns the orders without the changes that are still within the history lag. */
  orders(): Order[] {
    return [...this.ordersById.history.values()];
  }

  openOrders(): Order[] {
    return [...this.ordersById.current.values()].filter(isOpen);
  }

  save(): SavedAccount {
    return { id: this.id, fills: this.recordedFills.current.last(), orders: [...this.ordersById.current.values()] };
  }

  restore({ fills, orders }: SavedAccount): void {
    for (const fill of fills) {
      this.addToPosition(fill);
      this.recordedFills.applyAtOnce((series) => series.add(fill));
    }
    for (const order of orders) this.ordersById.applyAtOnce((byId) => this.storeOrder(byId, order));
  }

  private addToPosition({ symbol, side, quantity }: Fill): void {
    const change = toAmount(quantity) * (side === 'buy' ? 1n : -1n);
    this.positions.set(symbol, (this.positions.get(symbol) ?? 0n) + change);
  }

  private storeOrder(orders: Map<string, Order>, order: Order): void {
    orders.delete(order.id);
    orders.set(order.id, order);
    for (const id of orders.keys()) {
      if (orders.size <= this.limit) break;
      orders.delete(id);
    }
  }

  private filterComputed({ key, passes }: NonNullable<FillQuery['filter']>): FillList {
    if (this.lastFiltered?.key !== key) {
      const all = this.computedFills;
      const indexes: number[] = [];
      for (let index = 0; index < all.count; index++) {
        if (passes(all.at(index))) indexes.push(index);
      }
      const passing = listOf(indexes);
      this.lastFiltered = { key, fills: { count: passing.count, at: (index) => all.at(passing.at(index)) } };
    }
    return this.lastFiltered.fills;
  }
}
