import type { QuestDbConfig } from '../../config/types.js';
import { DAY_MS, HOUR_MS } from '../../market/time.js';

/** The lengths of time that QuestDB counts partitions and TTLs in. */
export type Unit = 'HOUR' | 'DAY' | 'WEEK' | 'MONTH' | 'YEAR';

/** A table's TTL. A count of zero means that it has none. */
export interface Ttl {
  readonly count: number;
  readonly unit: Unit;
}

const HOURS_IN: Partial<Record<Unit, number>> = { HOUR: 1, DAY: 24, WEEK: 168 };
/** QuestDB's weeks start on Mondays, and 1970 began on a Thursday. */
const WEEK_OFFSET_MS = 3 * DAY_MS;

/**
 * The partition unit for a new `ticks` table. A TTL drops whole partitions, so a retention that is not a whole number
 * of days needs hourly ones. An existing table keeps its unit, which may be another.
 */
export function tickPartitionUnit({ tickPartition, tickRetentionMs = 0 }: QuestDbConfig): Unit {
  if (tickPartition) return tickPartition.toUpperCase() as Unit;
  return tickRetentionMs % DAY_MS === 0 ? 'DAY' : 'HOUR';
}

export function startOfPartition(timeMs: number, unit: Unit): number {
  const hours = HOURS_IN[unit];
  if (hours) return timeMs - ((timeMs + (unit === 'WEEK' ? WEEK_OFFSET_MS : 0)) % (hours * HOUR_MS));
  const date = new Date(timeMs);
  return Date.UTC(date.getUTCFullYear(), unit === 'YEAR' ? 0 : date.getUTCMonth());
}

export function addUnits(timeMs: number, count: number, unit: Unit): number {
  const hours = HOURS_IN[unit];
  if (hours) return timeMs + count * hours * HOUR_MS;
  const date = new Date(timeMs);
  return date.setUTCMonth(date.getUTCMonth() + count * (unit === 'YEAR' ? 12 : 1));
}

/** The shortest time for which a TTL keeps a row. Months differ in length, so this tries every starting month. */
export function shortestMs({ count, unit }: Ttl): number {
  const startsMs = Array.from({ length: 12 }, (_, month) => Date.UTC(2001, month));
  return Math.min(...startsMs.map((startMs) => addUnits(startMs, count, unit) - startMs));
}

/** The shortest TTL that keeps every row for `lengthMs`. QuestDB requires a TTL to be a whole number of partitions. */
export function ttlOfAtLeast(lengthMs: number, unit: Unit): Ttl {
  let count = Math.floor(lengthMs / addUnits(0, 1, unit));
  while (shortestMs({ count, unit }) < lengthMs) count++;
  return { count, unit };
}
