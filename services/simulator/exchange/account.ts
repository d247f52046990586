import { formatAmount, toAmount } from '../support/amounts.js';
import { joined, type List, listOf, slice } from '../support/list.js';
import { firstIndex, TimeSeries } from '../support/time-series.js';
import { type Lag, Lagged } from '../support/lagged.js';
import type { Fill, Order } from './records.js';

/** Oldest first. */
export type FillList = List<Fill>;

export interface FillQuery {
  /** Inclusive, as is `toMs`. */
  readonly fromMs?: number;
  readonly toMs?: number;
  readonly filter?: {
    /** Equal for filters that pass the same fills. */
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

/** Builds a filter from the values that a request gave. Each is compared with what `read` gives under its name. */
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
  /** Spares each page of a filtered read a pass over the whole computed history. */
  private lastFiltered?: { readonly key: string; readonly fills: FillList };
  /** Least recently changed first. */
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

  /** A repeat changes nothing. The two sides of a self-trade share an id, but not an order. */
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

  /** The fills that the history shows by now. */
  fills({ fromMs = 0, toMs = Infinity, filter }: FillQuery): FillList {
    const computed = filter ? this.filterComputed(filter) : this.computedFills;
    const from = firstIndex(0, computed.count, (index) => computed.at(index).timeMs >= fromMs);
    const to = firstIndex(from, computed.count, (index) => computed.at(index).timeMs > toMs);
    const recorded = this.recordedFills.history.between(fromMs, toMs);
    return joined(slice(computed, from, to), listOf(filter ? recorded.filter(filter.passes) : recorded));
  }

  /** The net quantity of the recorded fills. */
  position(symbol: string): string {
    return formatAmount(this.positions.get(symbol) ?? 0n);
  }

  /** A state older than the one held changes nothing. */
  recordOrder(order: Order): void {
    const held = this.ordersById.current.get(order.id);
    if (held && held.timeMs > order.timeMs) return;
    const state = { ...order, createdMs: order.createdMs ?? held?.createdMs ?? order.timeMs };
    this.ordersById.apply((orders) => this.keepOrder(orders, state));
  }

  /** The orders as the history shows them by now. */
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
      this.recordedFills.restore((series) => series.add(fill));
    }
    for (const order of orders) this.ordersById.restore((byId) => this.keepOrder(byId, order));
  }

  private addToPosition({ symbol, side, quantity }: Fill): void {
    const change = toAmount(quantity) * (side === 'buy' ? 1n : -1n);
    this.positions.set(symbol, (this.positions.get(symbol) ?? 0n) + change);
  }

  private keepOrder(orders: Map<string, Order>, order: Order): void {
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
