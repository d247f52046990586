import type { Gap } from '../../market/records/trades.js';
import { type TimeRange, widen } from '../../market/time.js';
import { SAME_TRADE_WITHIN_MS } from '../../market/validation/tick.js';
import { isNumericId } from '../position.js';

/** A gap in consecutive ids whose both ends are known. */
export type IdRangeGap = Gap & { readonly firstId: string; readonly lastId: string };

/** The reason of a `filled` message that takes a gap back, because another gap now names the same stretch. */
export const SUPERSEDED = 'superseded';

/**
 * A `superseded` message ends any `open` row. It ends a `lost` row only if that came from the same gap, or has the same last id.
 */
export function isSupersededBy(message: Gap, row: Gap): boolean {
  const isSameHole = row.lastId !== undefined && row.lastId === message.lastId;
  return row.status === 'open' || (row.status === 'lost' && (isSameHole || row.openedAtMs === message.openedAtMs));
}

export function hasIdRange(gap: Gap): gap is IdRangeGap {
  const { feed, firstId, lastId } = gap;
  return feed === 'ticks' && isNumericId(firstId) && isNumericId(lastId) && BigInt(firstId) <= BigInt(lastId);
}

export function idCount(gap: IdRangeGap): bigint {
  return BigInt(gap.lastId) - BigInt(gap.firstId) + 1n;
}

/** What makes two gaps the same row of the table. */
export function gapKey({ venue, symbol, feed, account, fromMs, firstId }: Gap): string {
  return [venue, symbol, feed, account, fromMs, firstId].join('\n');
}

/** The times at which the gap's records can be stored. */
export function searchRangeOf({ fromMs, untilMs = Infinity }: Gap): TimeRange {
  return widen({ fromMs: Math.min(fromMs, untilMs), untilMs: Math.max(fromMs, untilMs) }, SAME_TRADE_WITHIN_MS);
}

export function latestEnd(gaps: readonly Gap[]): number | undefined {
  const ends = gaps.flatMap((gap) => gap.untilMs ?? []);
  return ends.length === 0 ? undefined : Math.max(...ends);
}
