// Decides whether a tick is new, a repeat of a stored trade, or in conflict with one. A conflict has the id of a
// stored trade and nearly its time, but another price or quantity.
import type { Trade } from './bar.js';
import { fromUnits } from './decimal.js';
import { isoTime } from './time.js';
import { SAME_TRADE_WITHIN_MS, TICK_DIGITS } from './validation/tick.js';

/** The values of a stored trade that a tick with the same id is compared with. */
export type StoredTrade = Pick<Trade, 'tradedAtMs' | 'price' | 'quantity'>;

export function hasSameValues(tick: StoredTrade, stored: StoredTrade): boolean {
  return tick.price === stored.price && tick.quantity === stored.quantity;
}

/**
 * Of the stored trades with the tick's id, returns the one that the tick repeats or conflicts with, or undefined if
 * the tick is new. If two are close enough in time, it prefers the one with the same values, and then the earlier.
 */
export function findMatchingTrade(
  tick: StoredTrade,
  sameId: readonly (StoredTrade | undefined)[],
): StoredTrade | undefined {
  let earliest: StoredTrade | undefined;
  for (const stored of sameId) {
    if (!stored || Math.abs(stored.tradedAtMs - tick.tradedAtMs) > SAME_TRADE_WITHIN_MS) continue;
    if (hasSameValues(tick, stored)) return stored;
    if (!earliest || stored.tradedAtMs < earliest.tradedAtMs) earliest = stored;
  }
  return earliest;
}

export function describeConflict({ tradedAtMs, price, quantity }: StoredTrade): string {
  const values = `price ${fromUnits(price, TICK_DIGITS)} and quantity ${fromUnits(quantity, TICK_DIGITS)}`;
  return `a trade with this id is stored at ${isoTime(tradedAtMs)} with ${values}`;
}
