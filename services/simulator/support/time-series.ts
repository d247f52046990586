import type { List } from './list.js';

export interface Timed {
  readonly timeMs: number;
  readonly id?: string;
}

/** Orders by time and then by id. */
export function compareTimed(a: Timed, b: Timed): number {
  if (a.timeMs !== b.timeMs) return a.timeMs - b.timeMs;
  return compareIds(a.id ?? '', b.id ?? '');
}

/** A shorter id comes first, so that numeric ids sort as numbers. */
export function compareIds(first: string, second: string): number {
  return first.length - second.length || (first < second ? -1 : first > second ? 1 : 0);
}

/**
 * Finds by binary search the first index in [from, to) that passes, or returns `to`. Once an index passes, all later
 * ones must pass too.
 */
export function firstIndex(from: number, to: number, passes: (index: number) => boolean): number {
  let low = from;
  let high = to;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (passes(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Keeps the newest `limit` items, sorted by time and id, in whatever order they are added. */
export class TimeSeries<T extends Timed> {
  private readonly items: T[] = [];

  constructor(private readonly limit: number) {}

  get newest(): T | undefined {
    return this.items[this.items.length - 1];
  }

  find(key: Timed): T | undefined {
    const item = this.items[this.positionOf(key)];
    return item && compareTimed(item, key) === 0 ? item : undefined;
  }

  before(key: Timed): T | undefined {
    const position = this.positionOf(key);
    return position > 0 ? this.items[position - 1] : undefined;
  }

  add(item: T): void {
    const position = this.positionOf(item);
    if (position === this.items.length) this.items.push(item);
    else this.items.splice(position, 0, item);
    // Expired items are hidden at once but removed in bulk, which keeps adding cheap.
    if (this.start > this.limit / 4) this.items.splice(0, this.start);
  }

  last(count = Infinity): T[] {
    return this.items.slice(Math.max(this.start, this.items.length - count));
  }

  /** A view without a copy, which is valid until the next item is added. */
  asList(): List<T> {
    const { items, start } = this;
    return { count: items.length - start, at: (index) => items[start + index] as T };
  }

  /** Both bounds are inclusive. */
  between(fromMs: number, toMs: number): T[] {
    const from = Math.max(this.start, this.positionOf({ timeMs: fromMs }));
    return this.items.slice(from, this.positionOf({ timeMs: toMs + 1 }));
  }

  private get start(): number {
    return Math.max(0, this.items.length - this.limit);
  }

  private positionOf(key: Timed): number {
    const { items, newest } = this;
    if (!newest || compareTimed(newest, key) < 0) return items.length;
    return firstIndex(0, items.length, (index) => compareTimed(items[index] as T, key) >= 0);
  }
}
