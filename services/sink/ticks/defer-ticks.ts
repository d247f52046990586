import type { TickRow } from '../../../libs/questdb/lines/tick-row.js';
import { removeWhere } from '../../../libs/runtime/collections.js';
import type { Deferral } from '../pipeline/deferred-rows.js';
import type { MarketCache } from './market-cache.js';

const HEAVY_BATCH_TICKS = 2000;
const BACKLOG_BATCH_TICKS = 10_000;
const MEDIAN_SAMPLE_EVERY = 100;

/**
 * Removes from a large batch the ticks that are cheaper to write later. When a write holds a row that is older than the
 * table's newest, QuestDB rewrites every row after it, so the aim is to keep most writes in time order.
 */
export function deferTicks(ticks: TickRow[], markets: MarketCache): Deferral<TickRow>[] {
  return [
    { rows: removeLateTicks(ticks, markets), until: 'flush' },
    { rows: removeNewerHalf(ticks), until: 'write' },
  ];
}

/** If the few late ticks of several batches are written together, they cause one rewrite instead of one per batch. */
function removeLateTicks(ticks: TickRow[], markets: MarketCache): TickRow[] {
  if (ticks.length < HEAVY_BATCH_TICKS) return [];
  const isLate = (tick: TickRow): boolean => markets.get(tick)?.isLate(tick) ?? false;
  const lateCount = ticks.filter(isLate).length;
  if (lateCount === 0 || lateCount > ticks.length / 10) return [];
  // Each line is copied, because it would otherwise keep the buffer of its whole batch in memory.
  return removeWhere(ticks, isLate).map((tick) => ({
    ...tick,
    bytes: Buffer.from(tick.bytes.subarray(tick.start, tick.end)),
    start: 0,
    end: tick.end - tick.start,
  }));
}

/**
 * In a backlog, each partition's share of a batch ends at a different time, so the next batch has ticks that are older
 * than this batch's newest. If the newer half is written with the next batch, the two writes do not overlap in time.
 */
function removeNewerHalf(ticks: TickRow[]): TickRow[] {
  if (ticks.length < BACKLOG_BATCH_TICKS) return [];
  const timesMs = ticks.filter((_, index) => index % MEDIAN_SAMPLE_EVERY === 0).map(({ tradedAtMs }) => tradedAtMs);
  const medianMs = timesMs.sort((a, b) => a - b)[timesMs.length >> 1] ?? Infinity;
  return removeWhere(ticks, ({ tradedAtMs }) => tradedAtMs > medianMs);
}
