import { DAY_MS, MINUTE_MS, minuteOf, type TimeRange } from '../../../libs/market/time.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { readEdgeMs } from '../../../libs/questdb/queries/oldest-and-newest.js';
import { countRows } from '../../../libs/questdb/reports/counts.js';
import { BARS, TICKS, VENUE_BARS } from '../../../libs/questdb/schema/tables.js';

const MAX_TICKS_PER_BATCH = 5_000_000;
const MAX_BARS_PER_BATCH = 10_000;

/**
 * Splits a span of whole minutes into batches, oldest first, so that the memory that `verify` needs does not grow with
 * the span. A batch lies within one day, and days without rows are skipped.
 */
export async function* splitIntoBatches(database: Database, { fromMs, untilMs }: TimeRange): AsyncGenerator<TimeRange> {
  for (let restFromMs = fromMs; restFromMs <= untilMs;) {
    const oldest = await Promise.all(
      [TICKS, BARS, VENUE_BARS].map((table) => readEdgeMs(database, table, 'oldest', { fromMs: restFromMs, untilMs })),
    );
    const firstMs = Math.min(...oldest.map((timeMs) => timeMs ?? Infinity));
    if (firstMs === Infinity) return;
    restFromMs = firstMs - (firstMs % DAY_MS) + DAY_MS;
    yield* halveUntilSmall(database, { fromMs: minuteOf(firstMs), untilMs: Math.min(untilMs, restFromMs - 1) });
  }
}

async function* halveUntilSmall(database: Database, span: TimeRange): AsyncGenerator<TimeRange> {
  const { ticks, bars, ticksInBars, venueBars } = await countRows(database, span);
  if (ticks + bars + venueBars === 0) return;
  // In the worst case, each tick that no stored bar includes belongs to a missing bar of its own.
  const maxBars = Math.max(venueBars, bars + Math.max(0, ticks - ticksInBars));
  const middleMs = minuteOf(Math.floor((span.fromMs + span.untilMs + 1) / 2));
  const isOneMinute = span.untilMs - span.fromMs < MINUTE_MS;
  if (isOneMinute || (ticks <= MAX_TICKS_PER_BATCH && maxBars <= MAX_BARS_PER_BATCH)) yield span;
  else {
    yield* halveUntilSmall(database, { fromMs: span.fromMs, untilMs: middleMs - 1 });
    yield* halveUntilSmall(database, { fromMs: middleMs, untilMs: span.untilMs });
  }
}
