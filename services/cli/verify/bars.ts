// Compares the stored bars with the bars that the stored ticks give.
import type { Publisher } from '../../../libs/kafka/producer/publisher.js';
import { differingFields, type MinuteBar } from '../../../libs/market/bar.js';
import { isoTime, MINUTE_MS, type TimeRange } from '../../../libs/market/time.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import type { Minute } from '../../../libs/questdb/queries/bars/minute-pages.js';
import { buildBarsOfMinutes, minuteKey, selectMinutes } from '../../../libs/questdb/queries/bars/stored-bars.js';
import { buildBars, readRows } from '../../../libs/questdb/reports/rows.js';
import { BARS } from '../../../libs/questdb/schema/tables.js';
import type { Fault, Findings } from './findings.js';

/** A minute whose stored bar is not the one that its ticks give. */
export interface Mismatch {
  readonly minute: Minute;
  readonly stored?: MinuteBar;
  readonly rebuilt?: MinuteBar;
}

/**
 * Gives the mismatches in a span, and adds the rows that it read to the counts in `findings`.
 * @param expiryMs Bars before this time are not compared, because retention may have dropped their ticks.
 */
export async function compareBars(
  database: Database,
  span: TimeRange,
  expiryMs: number,
  findings: Findings,
): Promise<Mismatch[]> {
  const rebuilt = await buildBars(database, span);
  const stored = await readRows(database, BARS, span);
  findings.ticks += rebuilt.reduce((sum, { trades }) => sum + trades, 0);
  findings.bars += stored.length;
  return mismatches(stored, rebuilt).filter(({ minute, stored: bar }) => !bar || minute.startMs >= expiryMs);
}

/**
 * Checks the candidates again, and reports those that still mismatch with the same trade counts. A minute whose counts
 * have changed is still being written by a sink. If a publisher is given, the wrong bars are also repaired.
 */
export async function confirmBars(
  database: Database,
  candidates: readonly Mismatch[],
  findings: Findings,
  publisher: Publisher | undefined,
): Promise<void> {
  const minutes = candidates.map(({ minute }) => minute);
  const rebuilt = (await buildBarsOfMinutes(database, minutes)).map((builder) => builder.toBar());
  const counts = ({ minute, stored, rebuilt: bar }: Mismatch): string =>
    [minuteKey(minute), stored?.trades, bar?.trades].join();
  const before = new Set(candidates.map(counts));
  const confirmed = mismatches(await selectMinutes(database, BARS, minutes), rebuilt).filter((each) =>
    before.has(counts(each)),
  );
  if (publisher) {
    const repairs = confirmed.flatMap((mismatch) => mismatch.rebuilt ?? []);
    await database.append(BARS, repairs);
    await publisher.publishRecords(repairs.map((bar) => ({ ...bar, closed: bar.startMs + MINUTE_MS <= Date.now() })));
  }
  for (const mismatch of confirmed) {
    const { venue, symbol, startMs } = mismatch.minute;
    const repaired = publisher !== undefined && mismatch.rebuilt !== undefined;
    findings.add({ venue, symbol, time: isoTime(startMs), ...explain(mismatch), repaired });
  }
}

function mismatches(stored: readonly MinuteBar[], rebuilt: readonly MinuteBar[]): Mismatch[] {
  const unmatched = new Map(stored.map((bar) => [minuteKey(bar), bar]));
  const found: Mismatch[] = [];
  for (const bar of rebuilt) {
    const own = unmatched.get(minuteKey(bar));
    unmatched.delete(minuteKey(bar));
    if (!own || differingFields(own, bar).length > 0) found.push({ minute: bar, stored: own, rebuilt: bar });
  }
  return [...found, ...[...unmatched.values()].map((bar) => ({ minute: bar, stored: bar }))];
}

function explain({ stored, rebuilt }: Mismatch): Pick<Fault, 'kind' | 'detail'> {
  if (!rebuilt)
    return { kind: 'bar-without-ticks', detail: 'there is a bar but no tick; rewind or backfill restores them' };
  if (!stored) return { kind: 'missing-bar', detail: `there is no bar for ${rebuilt.trades} ticks` };
  const figures = differingFields(stored, rebuilt).map(
    (figure) => `${figure} is ${stored[figure] ?? 'null'}, not ${rebuilt[figure] ?? 'null'}`,
  );
  return { kind: 'wrong-bar', detail: figures.join('; ') };
}
