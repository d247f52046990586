import type { Trade } from '../exchange/records.js';
import { type List, slice, toArray } from '../support/list.js';
import { firstIndex } from '../support/time-series.js';
import type { SpotOptions } from './options.js';

export const MAX_PAGE = 1000;

export function pageSize(asked: number, { pageCap = MAX_PAGE }: SpotOptions): number {
  return Math.min(asked, pageCap);
}

/** The index of the first trade that passes, or the count if none does. All later trades must pass too. */
export function indexWhere(history: List<Trade>, passes: (trade: Trade) => boolean): number {
  return firstIndex(0, history.count, (index) => passes(history.at(index)));
}

/** The trades from one index to just before another, oldest first. */
export function page(history: List<Trade>, from: number, to: number): Trade[] {
  return toArray(slice(history, from, to));
}

/** ISO 8601 with six decimals. The nanoseconds are cut off. */
export function isoMicros({ timeMs, nanos = 0 }: Pick<Trade, 'timeMs' | 'nanos'>): string {
  return `${new Date(timeMs).toISOString().slice(0, -1)}${String(Math.floor(nanos / 1000)).padStart(3, '0')}Z`;
}
