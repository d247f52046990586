import type { Config } from '../../../libs/config/types.js';
import type { IdRangeGap } from '../../../libs/gaps/ledger/rows.js';
import type { VenueBar } from '../../../libs/market/records/trades.js';
import { isoTime, MINUTE_MS, minuteOf, type TimeRange } from '../../../libs/market/time.js';
import { Database } from '../../../libs/questdb/client/database.js';
import { untilApplied } from '../../../libs/questdb/client/wal.js';
import { findDisagreements } from '../../../libs/questdb/queries/bars/candle-disagreements.js';
import { countGapsInSpan } from '../../../libs/questdb/reports/counts.js';
import { readRows } from '../../../libs/questdb/reports/rows.js';
import { readExpiryMs } from '../../../libs/questdb/schema/retention.js';
import { BARS, DEAD_LETTERS, GAPS, TICKS, VENUE_BARS } from '../../../libs/questdb/schema/tables.js';
import { sleep } from '../../../libs/runtime/wait.js';
import { createAdapter } from '../../../libs/venues/registry.js';
import { commandPublishers } from '../kafka.js';
import { Progress } from '../terminal.js';
import { compareBars, confirmBars, type Mismatch } from './bars.js';
import { splitIntoBatches } from './batches.js';
import { Findings } from './findings.js';
import { findHolesInSpan } from './holes.js';
import { IdScanner } from './id-scanner.js';
import { confirmLedger, findStoredButLost, findUnnamed } from './ledger.js';

const TABLES = [TICKS, BARS, GAPS, DEAD_LETTERS, VENUE_BARS];
const RECHECK_DELAY_MS = 2500;
/** Bounds memory: when this many candidates have gathered, they are checked again before the scan goes on. */
const MAX_CANDIDATES = 20_000;

/**
 * Compares bars with ticks, ticks with the gap ledger, and bars with the venues' candles, over whole minutes.
 *
 * A running sink writes bars and ledger rows a moment after the ticks. A difference is therefore only a candidate at
 * first, and counts as a fault if it is still there after a short delay.
 */
export async function verify(config: Config, asked: TimeRange, repair: boolean): Promise<Findings> {
  const database = new Database(config.questdb);
  const span = { fromMs: minuteOf(asked.fromMs), untilMs: minuteOf(asked.untilMs) + MINUTE_MS - 1 };
  const findings = new Findings();
  const progress = new Progress();
  await untilApplied(database, TABLES);
  const expiryMs = await readExpiryMs(database);
  const consecutiveIds = new Map(config.venues.map((venue) => [venue.name, createAdapter(venue).consecutiveIds]));
  const idSearch = { span, expiryMs, consecutiveIds };
  const idScanner = new IdScanner(database, idSearch);
  const bars: Mismatch[] = [];
  const unnamed: IdRangeGap[] = [];
  const candles: VenueBar[] = [];
  const storedButLost = (await findStoredButLost(database, span)).map(({ row }) => row);
  const publisher = repair ? commandPublishers(config.kafka)('bars') : undefined;

  const confirmCandidates = async (): Promise<void> => {
    if (bars.length + unnamed.length + candles.length + storedButLost.length === 0) return;
    await sleep(RECHECK_DELAY_MS);
    await confirmBars(database, bars.splice(0), findings, publisher);
    const ledgerCandidates = { unnamed: unnamed.splice(0), storedButLost: storedButLost.splice(0) };
    await confirmLedger(database, idSearch, ledgerCandidates, findings, repair);
    // The venues' candles must be compared with the repaired bars.
    await untilApplied(database, TABLES);
    for (const { candle, figures } of await findDisagreements(database, candles.splice(0))) {
      const { venue, symbol, startMs } = candle;
      const detail = `the venue's candle has another ${figures.join(', ')}`;
      findings.add({ kind: 'venue-disagrees', venue, symbol, time: isoTime(startMs), detail, repaired: false });
    }
  };

  await idScanner.start();
  const endMs = Math.min(span.untilMs, Date.now());
  let firstMs: number | undefined;
  for await (const batch of splitIntoBatches(database, span)) {
    firstMs ??= batch.fromMs;
    const share = Math.min(1, (batch.fromMs - firstMs) / Math.max(1, endMs - firstMs));
    progress.show(`Verifying ${isoTime(batch.fromMs)} (${Math.floor(100 * share)}%)`);
    for (const mismatch of await compareBars(database, batch, expiryMs, findings)) bars.push(mismatch);
    await idScanner.scan(batch);
    const venueBars = await readRows(database, VENUE_BARS, batch);
    findings.venueBars += venueBars.length;
    for (const { candle } of await findDisagreements(database, venueBars)) candles.push(candle);
    if (bars.length + candles.length > MAX_CANDIDATES) await confirmCandidates();
  }
  const { holes, warnings } = await findHolesInSpan(database, idSearch, await idScanner.finish());
  for (const warning of warnings) findings.warn(warning);
  for (const hole of await findUnnamed(database, holes)) unnamed.push(hole);
  await confirmCandidates();
  progress.clear();
  for (const { status, count } of await countGapsInSpan(database, span)) findings.gaps[status] = count;
  return findings;
}
