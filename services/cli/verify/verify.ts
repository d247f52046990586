import type { Config } from '../../../libs/config/types.js';
import type { IdGap } from '../../../libs/gaps/ledger/rows.js';
import type { Gap, VenueBar } from '../../../libs/market/records.js';
import { isoTime, MINUTE_MS, minuteOf, type Span } from '../../../libs/market/time.js';
import { Database } from '../../../libs/questdb/client/database.js';
import { during, timestamp } from '../../../libs/questdb/client/sql.js';
import { findDisagreements } from '../../../libs/questdb/queries/disagreements.js';
import { untilApplied } from '../../../libs/questdb/queries/wal.js';
import { readExpiryMs } from '../../../libs/questdb/schema/retention.js';
import { BARS, DEAD_LETTERS, GAPS, TICKS, VENUE_BARS } from '../../../libs/questdb/schema/tables.js';
import { sleep } from '../../../libs/runtime/wait.js';
import { commandPublishers } from '../servers.js';
import { plural, print, Progress } from '../terminal.js';
import { compareBars, confirmBars, type Mismatch } from './bars.js';
import { type Fault, Findings, SETTLE_MS } from './findings.js';
import { HoleFinder } from './hole-finder.js';
import { confirmLedger, findStoredButLost, findUnnamed } from './ledger.js';
import { stepsOf } from './steps.js';

const TABLES = [TICKS, BARS, GAPS, DEAD_LETTERS, VENUE_BARS];
const MOST_SUSPECTS = 20_000;
const BEYOND_REPAIR: readonly Fault['kind'][] = ['bar-without-ticks', 'venue-disagrees'];

/** Compares bars with ticks, ticks with the gap ledger, and bars with the venues' candles, over whole minutes. */
export async function verify(config: Config, asked: Span, repair: boolean): Promise<Findings> {
  const database = new Database(config.questdb);
  const span = { fromMs: minuteOf(asked.fromMs), untilMs: minuteOf(asked.untilMs) + MINUTE_MS - 1 };
  const findings = new Findings();
  const progress = new Progress();
  await untilApplied(database, TABLES);
  const expiryMs = await readExpiryMs(database);
  const holeFinder = new HoleFinder(database, config.venues, span, expiryMs);
  const bars: Mismatch[] = [];
  const unnamed: IdGap[] = [];
  const candles: VenueBar[] = [];
  const storedButLost = (await findStoredButLost(database, span)).map(({ row }) => row);
  const publisher = repair ? commandPublishers(config.kafka)('bars') : undefined;

  const confirm = async (): Promise<void> => {
    if (bars.length + unnamed.length + candles.length + storedButLost.length === 0) return;
    await sleep(SETTLE_MS);
    await confirmBars(database, bars.splice(0), findings, publisher);
    await confirmLedger(
      database,
      { unnamed: unnamed.splice(0), storedButLost: storedButLost.splice(0), span },
      findings,
      repair,
      config.venues,
    );
    await untilApplied(database, TABLES);
    for (const { candle, figures } of await findDisagreements(database, candles.splice(0))) {
      const { venue, symbol, startMs } = candle;
      const detail = `the venue's candle has another ${figures.join(', ')}`;
      findings.add({ kind: 'venue-disagrees', venue, symbol, time: isoTime(startMs), detail, repaired: false });
    }
  };

  await holeFinder.start();
  const endMs = Math.min(span.untilMs, Date.now());
  let firstMs: number | undefined;
  for await (const step of stepsOf(database, span)) {
    firstMs ??= step.fromMs;
    const share = Math.min(1, (step.fromMs - firstMs) / Math.max(1, endMs - firstMs));
    progress.show(`Verifying ${isoTime(step.fromMs)} (${Math.floor(100 * share)}%)`);
    for (const mismatch of await compareBars(database, step, expiryMs, findings)) bars.push(mismatch);
    await holeFinder.scan(step);
    const own = await database.select(VENUE_BARS, `WHERE ${during(step)}`);
    findings.venueBars += own.length;
    for (const { candle } of await findDisagreements(database, own)) candles.push(candle);
    if (bars.length + candles.length > MOST_SUSPECTS) await confirm();
  }
  for (const hole of await findUnnamed(database, await holeFinder.finish(findings))) unnamed.push(hole);
  await confirm();
  progress.clear();
  const [from, until] = [timestamp(span.fromMs), timestamp(span.untilMs)];
  const gaps = await database.query<[Gap['status'], number]>(
    `SELECT status, count() FROM ${database.sqlName(GAPS)} WHERE feed = 'ticks' ` +
      `AND (ts <= ${until} OR until <= ${until}) AND (ts >= ${from} OR until >= ${from} OR (until IS NULL AND status != 'filled'))`,
  );
  for (const [status, rows] of gaps) findings.gaps[status] = rows;
  return findings;
}

export function printFindings(findings: Findings): void {
  const { ticks, bars, venueBars, gaps, faults, found, repaired } = findings;
  for (const fault of faults.toSorted((a, b) => a.time.localeCompare(b.time))) {
    print(
      `${fault.kind}  ${fault.venue} ${fault.symbol} ${fault.time}  ${fault.detail}${fault.repaired ? ' (repaired)' : ''}`,
    );
  }
  if (found > faults.length) print(`… and ${found - faults.length} more.`);
  for (const warning of findings.warnings) print(warning);
  print(`Checked ${plural(ticks, 'tick')}, ${plural(bars, 'bar')} and ${plural(venueBars, 'venue candle')}.`);
  print(`Gaps in ticks: ${gaps.filled} filled, ${gaps.open} open, ${gaps.lost} lost.`);
  print(found === 0 ? 'No faults.' : `${plural(found, 'fault')}, ${repaired} repaired.`);
  if (faults.some((fault) => !fault.repaired && !BEYOND_REPAIR.includes(fault.kind))) {
    print('verify --repair folds those bars again and corrects the ledger.');
  }
  if (gaps.lost > 0 || faults.some(({ kind }) => kind === 'unnamed-hole' || kind === 'venue-disagrees')) {
    print('backfill reads missing trades again, as far as the venue still has them.');
  }
}
