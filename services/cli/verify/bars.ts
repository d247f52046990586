import type { Publisher } from '../../../libs/kafka/producer/publisher.js';
import { differingFigures, type MinuteBar } from '../../../libs/market/bar.js';
import { isoTime, MINUTE_MS, type Span } from '../../../libs/market/time.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { during } from '../../../libs/questdb/client/sql.js';
import {
  foldMinutes,
  foldWhere,
  type Minute,
  minuteKey,
  selectMinutes,
} from '../../../libs/questdb/queries/stored-bars.js';
import { BARS } from '../../../libs/questdb/schema/tables.js';
import type { Fault, Findings } from './findings.js';

/** A minute whose stored bar is not the one that its ticks give. */
export interface Mismatch {
  readonly minute: Minute;
  readonly stored?: MinuteBar;
  readonly folded?: MinuteBar;
}

/** @param expiryMs Bars before this time have outlived their ticks, and are left alone. */
export async function compareBars(
  database: Database,
  span: Span,
  expiryMs: number,
  findings: Findings,
): Promise<Mismatch[]> {
  const folded = (await foldWhere(database, during(span))).map((fold) => fold.toBar());
  const stored = await database.select(BARS, `WHERE ${during(span)}`);
  findings.ticks += folded.reduce((sum, { trades }) => sum + trades, 0);
  findings.bars += stored.length;
  return mismatches(stored, folded).filter(({ minute, stored: bar }) => !bar || minute.startMs >= expiryMs);
}

/** Reports the suspects that have not changed since they were found. With a publisher, it also repairs them. */
export async function confirmBars(
  database: Database,
  suspects: readonly Mismatch[],
  findings: Findings,
  publisher: Publisher | undefined,
): Promise<void> {
  const minutes = suspects.map(({ minute }) => minute);
  const folded = (await foldMinutes(database, minutes)).map((fold) => fold.toBar());
  const counts = ({ minute, stored, folded: bar }: Mismatch): string =>
    [minuteKey(minute), stored?.trades, bar?.trades].join();
  const before = new Set(suspects.map(counts));
  const confirmed = mismatches(await selectMinutes(database, BARS, minutes), folded).filter((each) =>
    before.has(counts(each)),
  );
  if (publisher) {
    const repairs = confirmed.flatMap((mismatch) => mismatch.folded ?? []);
    await database.append(BARS, repairs);
    await publisher.publishRecords(repairs.map((bar) => ({ ...bar, closed: bar.startMs + MINUTE_MS <= Date.now() })));
  }
  for (const mismatch of confirmed) {
    const { venue, symbol, startMs } = mismatch.minute;
    const repaired = publisher !== undefined && mismatch.folded !== undefined;
    findings.add({ venue, symbol, time: isoTime(startMs), ...explain(mismatch), repaired });
  }
}

function mismatches(stored: readonly MinuteBar[], folded: readonly MinuteBar[]): Mismatch[] {
  const unmatched = new Map(stored.map((bar) => [minuteKey(bar), bar]));
  const found: Mismatch[] = [];
  for (const bar of folded) {
    const own = unmatched.get(minuteKey(bar));
    unmatched.delete(minuteKey(bar));
    if (!own || differingFigures(own, bar).length > 0) found.push({ minute: bar, stored: own, folded: bar });
  }
  return [...found, ...[...unmatched.values()].map((bar) => ({ minute: bar, stored: bar }))];
}

function explain({ stored, folded }: Mismatch): Pick<Fault, 'kind' | 'detail'> {
  if (!folded)
    return { kind: 'bar-without-ticks', detail: 'there is a bar but no tick; rewind or backfill restores them' };
  if (!stored) return { kind: 'missing-bar', detail: `there is no bar for ${folded.trades} ticks` };
  const figures = differingFigures(stored, folded).map(
    (figure) => `${figure} is ${stored[figure] ?? 'null'}, not ${folded[figure] ?? 'null'}`,
  );
  return { kind: 'wrong-bar', detail: figures.join('; ') };
}
