import { DAY_MS, MINUTE_MS, minuteOf, type Span } from '../../../libs/market/time.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { during } from '../../../libs/questdb/client/sql.js';
import { readEdgeMs } from '../../../libs/questdb/queries/stored-times.js';
import { BARS, TICKS, VENUE_BARS } from '../../../libs/questdb/schema/tables.js';

const TICKS_PER_STEP = 5_000_000;
const BARS_PER_STEP = 10_000;

/** Cuts a span of whole minutes into steps that each hold a bounded number of rows, and skips the empty stretches. */
export async function* stepsOf(database: Database, { fromMs, untilMs }: Span): AsyncGenerator<Span> {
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

async function* halveUntilSmall(database: Database, span: Span): AsyncGenerator<Span> {
  const [ticks = 0, bars = 0, ticksInBars = 0, candles = 0] = await countRows(database, span);
  if (ticks + bars + candles === 0) return;
  // At worst, each tick that no bar counts has a minute of its own.
  const minutes = Math.max(candles, bars + Math.max(0, ticks - ticksInBars));
  const middleMs = minuteOf(Math.floor((span.fromMs + span.untilMs + 1) / 2));
  const isOneMinute = span.untilMs - span.fromMs < MINUTE_MS;
  if (isOneMinute || (ticks <= TICKS_PER_STEP && minutes <= BARS_PER_STEP)) yield span;
  else {
    yield* halveUntilSmall(database, { fromMs: span.fromMs, untilMs: middleMs - 1 });
    yield* halveUntilSmall(database, { fromMs: middleMs, untilMs: span.untilMs });
  }
}

async function countRows(database: Database, span: Span): Promise<number[]> {
  const figures = [
    [TICKS, 'count()'],
    [BARS, 'count(), sum(trades)'],
    [VENUE_BARS, 'count()'],
  ] as const;
  const answers = await Promise.all(
    figures.map(([table, figure]) =>
      database.query<(number | null)[]>(`SELECT ${figure} FROM ${database.sqlName(table)} WHERE ${during(span)}`),
    ),
  );
  return answers.flat(2).map((figure) => figure ?? 0);
}
