import type { Gap } from '../../market/records/trades.js';
import { SAME_TRADE_WITHIN_MS } from '../../market/validation/tick.js';
import { isSupersededBy, latestEnd, SUPERSEDED } from './rows.js';

/**
 * Merges a message about a span, or about an open-ended gap in ids without a last id, into the stored row with the same key. Keys
 * recur because messages repeat, two subscribers report the same break, and two breaks can have no trade between them.
 */
export function mergeWithoutIdRange(row: Gap | undefined, message: Gap): Gap {
  if (row === undefined) return message;
  if (message.reason === SUPERSEDED) return isSupersededBy(message, row) ? message : row;
  // The end time of an open-ended gap in ids is an estimate, so a `filled` message wins even if it ends earlier.
  if (message.status === 'filled' && message.firstId !== undefined && row.status === 'lost') return message;
  if (message.status === 'filled') return reachesBeyond(row, message) ? row : message;
  if (message.status === 'lost') return row.status === 'open' || reachesBeyond(message, row) ? message : row;
  if (row.status === 'lost') return row;
  const learnsItsEnd = row.status === 'open' && row.untilMs === undefined && !reachesBeyond(row, message);
  return learnsItsEnd || reachesBeyond(message, row) ? message : row;
}

/** Whether the verified stretch that a `filled` message reports includes all of an open span of the same stream. */
export function isCoveredBy({ accountedFromMs, accountedUntilMs }: Gap, row: Gap): boolean {
  if (accountedFromMs === undefined || accountedUntilMs === undefined || row.openedAtMs === undefined) return false;
  const isPast = row.openedAtMs < accountedUntilMs && endOf(row) <= accountedUntilMs + SAME_TRADE_WITHIN_MS;
  return isPast && row.fromMs >= accountedFromMs;
}

/** Resolves a covered span. It is `filled`, unless one of its stream's `lost` rows overlaps it. */
export function resolveCoveredSpan(row: Gap, lost: readonly Gap[]): Gap {
  const untilMs = endOf(row);
  const lostUntilMs = latestEnd(lost.filter((gap) => gap.fromMs <= untilMs && endOf(gap) > row.fromMs));
  if (lostUntilMs === undefined) return { ...row, status: 'filled', untilMs };
  return { ...row, status: 'lost', untilMs: Math.min(lostUntilMs, untilMs) };
}

function endOf({ fromMs, untilMs, openedAtMs = fromMs }: Gap): number {
  return untilMs ?? Math.max(fromMs, openedAtMs);
}

function reachesBeyond(gap: Gap, other: Gap): boolean {
  if (gap.untilMs !== undefined && other.untilMs !== undefined) return gap.untilMs > other.untilMs;
  return (gap.openedAtMs ?? 0) > (other.openedAtMs ?? 0);
}
