// The queries on the `gaps` table, and on the stored ticks and dead letters that decide a gap's status.
import type { AnchoredSpan } from '../../gaps/backfill.js';
import type { IdRun, StoredIds } from '../../gaps/ledger/id-rows.js';
import type { LedgerStore } from '../../gaps/ledger/ledger.js';
import { gapKey, searchRangeOf } from '../../gaps/ledger/rows.js';
import type { Position } from '../../gaps/position.js';
import { UNKNOWN_SKEW_MS } from '../../gaps/venue-clock.js';
import { fillStreamId } from '../../market/records/accounts.js';
import type { Gap } from '../../market/records/trades.js';
import { DAY_MS, hull, type TimeRange } from '../../market/time.js';
import { FEEDS_WITHOUT_HISTORY, type Market, marketKey } from '../../market/topics.js';
import { CLOCK_LEAD_MS } from '../../market/validation/tick.js';
import { groupBy } from '../../runtime/collections.js';
import type { Database } from '../client/database.js';
import {
  asMs,
  atAnyTime,
  during,
  inQuerySizedParts,
  literal,
  literals,
  microseconds,
  namesOf,
  ofAnyMarket,
  ofMarket,
  timestamp,
} from '../client/sql.js';
import { readWalStates, untilApplied } from '../client/wal.js';
import { FILLS } from '../schema/quote-and-account-tables.js';
import { readExpiryMs } from '../schema/retention.js';
import { DEAD_LETTERS, GAPS, TICKS } from '../schema/tables.js';

export interface GapTotals {
  readonly rows: Record<Gap['status'], number>;
  readonly lostIds: number;
  readonly oldestOpenedAtMs: number | undefined;
  readonly hasAnythingToReview: boolean;
}

const HAS_HISTORY = `feed NOT IN ${literals(FEEDS_WITHOUT_HISTORY)}`;

const CONDITIONS = {
  open: "status = 'open'",
  'lost-without-id-range': `status = 'lost' AND last_id IS NULL AND ${HAS_HISTORY}`,
  'lost-ids': "status = 'lost' AND last_id IS NOT NULL",
};

/** Counts the gaps by status, for the metrics. The counts leave out gaps in quotes and statistics. */
export async function readGapTotals(database: Database): Promise<GapTotals> {
  const groups = await database.query<[Gap['status'], boolean, number, number | null, number | null]>(
    `SELECT status, ${HAS_HISTORY}, count(), ` +
      `sum(CASE WHEN status = 'lost' THEN (last_id::long - first_id::long + 1)::double END), ` +
      `${asMs('min(coalesce(opened_at, ts))')} FROM ${database.sqlName(GAPS)}`,
  );
  const of = (status: Gap['status']): (typeof groups)[number] | undefined =>
    groups.find(([own, hasHistory]) => own === status && hasHistory);
  return {
    rows: { open: of('open')?.[2] ?? 0, filled: of('filled')?.[2] ?? 0, lost: of('lost')?.[2] ?? 0 },
    lostIds: of('lost')?.[3] ?? 0,
    oldestOpenedAtMs: of('open')?.[4] ?? undefined,
    hasAnythingToReview: of('lost') !== undefined || groups.some(([status]) => status === 'open'),
  };
}

export function storedIds(database: Database): StoredIds {
  return {
    ticks: (...what) => readStoredRuns(database, ...what),
    deadLetters: (...what) => readDeadLetterRuns(database, ...what),
  };
}

/** Implements on QuestDB the storage that the gap ledger in libs/gaps needs. */
export function createLedgerStore(database: Database): LedgerStore {
  return {
    ...storedIds(database),
    rowsAround: (gaps) => readGapsAround(database, gaps),
    rows: async (kind, offset, limit) => {
      await untilApplied(database, [GAPS]);
      return database.select(GAPS, `WHERE ${CONDITIONS[kind]} ORDER BY ts DESC LIMIT ${offset}, ${offset + limit}`);
    },
    write: (rows) => database.append(GAPS, rows),
    expiryMs: () => readExpiryMs(database),
    version: async () =>
      (await readWalStates(database, [TICKS, DEAD_LETTERS, GAPS])).map(({ applied }) => applied).join(),
  };
}

/** Reads the open and lost gaps in ticks that overlap these spans, by `marketKey`. It may return a few others too. */
export async function readUnfilledGaps(
  database: Database,
  wanted: readonly (Market & TimeRange)[],
): Promise<Map<string, Gap[]>> {
  const rows = new Map<string, Gap>();
  for (const ofDay of groupBy(wanted, ({ fromMs }) => Math.floor(fromMs / DAY_MS)).values()) {
    for (const part of inQuerySizedParts(ofDay, namesOf)) {
      const { fromMs, untilMs } = hull(part);
      const overlapping = `ts <= ${timestamp(untilMs)} AND (until IS NULL OR until >= ${timestamp(fromMs)})`;
      const where = `WHERE feed = 'ticks' AND status != 'filled' AND ${ofAnyMarket(part)} AND ${overlapping}`;
      for (const row of await database.select(GAPS, where)) rows.set(gapKey(row), row);
    }
  }
  return groupBy(rows.values(), marketKey);
}

/**
 * Reads a venue's open and lost gaps that start within a span, each with the records that are stored at its start. Gaps
 * with a known range of ids are left out, because the stored ticks decide their status.
 */
export async function readAnchoredSpans(database: Database, venue: string, within: TimeRange): Promise<AnchoredSpan[]> {
  const unfilled = `status != 'filled' AND last_id IS NULL AND ${HAS_HISTORY}`;
  const spans: AnchoredSpan[] = [];
  for (const row of await database.select(
    GAPS,
    `WHERE ${during(within)} AND venue = ${literal(venue)} AND ${unfilled}`,
  )) {
    spans.push({ row, anchors: await readRecordsAtStart(database, row) });
  }
  return spans;
}

async function readRecordsAtStart(database: Database, gap: Gap): Promise<Position[]> {
  const { feed, fromMs: timeMs, venue, account = '' } = gap;
  const atStart = `WHERE ts = ${timestamp(timeMs)}`;
  if (feed === 'ticks') {
    const ids = await database.query<[string]>(
      `SELECT trade_id FROM ${database.sqlName(TICKS)} ${atStart} AND ${ofMarket(gap)}`,
    );
    return ids.map(([id]) => ({ id, timeMs }));
  }
  const ofAccount = `${atStart} AND venue = ${literal(venue)} AND account = ${literal(account)}`;
  const fills = feed === 'fills' ? await database.select(FILLS, ofAccount) : [];
  return fills.map((fill) => ({ id: fillStreamId(fill), timeMs }));
}

/** Reads the rows that these gap messages may change: those with the same start, and unfilled ones that overlap. */
async function readGapsAround(database: Database, gaps: readonly Gap[]): Promise<Gap[]> {
  await untilApplied(database, [GAPS]);
  const rows: Gap[] = [];
  for (const part of inQuerySizedParts(gaps, ({ venue, symbol, fromMs }) => [venue, symbol, microseconds(fromMs)])) {
    const atSameTime = atAnyTime(part.map(({ fromMs }) => fromMs));
    const { fromMs, untilMs } = hull(part.map(searchRangeOf));
    const since = timestamp(fromMs - CLOCK_LEAD_MS);
    const overlapping = ["status != 'filled'", `(until IS NULL OR until >= ${since} OR ts >= ${since})`];
    if (untilMs < Date.now()) {
      const until = timestamp(untilMs + CLOCK_LEAD_MS);
      overlapping.push(`(ts <= ${until} OR until <= ${until})`);
    }
    const streams = `${ofAnyMarket(part)} AND feed IN ${literals(part.map(({ feed }) => feed))}`;
    const where = `WHERE ${streams} AND (${atSameTime} OR (${overlapping.join(' AND ')}))`;
    for (const row of await database.select(GAPS, where)) rows.push(row);
  }
  return rows;
}

/** Reads the runs of consecutive trade ids between `first` and `last` that are stored as ticks. */
async function readStoredRuns(
  database: Database,
  market: Market,
  { fromMs, untilMs }: TimeRange,
  first: bigint,
  last: bigint,
): Promise<IdRun[]> {
  const span = { fromMs, untilMs: Math.min(untilMs, Date.now() + DAY_MS) };
  // The span after a gap without an end starts at a time too large for SQL. It is empty, so there is nothing to read.
  if (span.fromMs > span.untilMs) return [];
  // `arg_min` and `arg_max` would be shorter, but the first releases of QuestDB 9.3 may lack them.
  const firstAtMs = asMs('min(CASE WHEN below = id - 1 THEN NULL ELSE ts END)');
  const lastAtMs = asMs('min(CASE WHEN above = id + 1 THEN NULL ELSE ts END)');
  // Within a run, an id minus its rank is constant.
  const rows = await database.query<[string, string, number, number]>(
    `SELECT min(id)::varchar, max(id)::varchar, ${firstAtMs}, ${lastAtMs}, run FROM (` +
      `SELECT id, ts, id - row_number() OVER (ORDER BY id) AS run, ` +
      `lag(id) OVER (ORDER BY id) AS below, lead(id) OVER (ORDER BY id) AS above FROM (` +
      `SELECT trade_id::long AS id, min(ts) AS ts FROM ${database.sqlName(TICKS)} ` +
      `WHERE ${during(span)} AND ${ofMarket(market)} AND trade_id::long BETWEEN ${first} AND ${last}))`,
  );
  return rows.map(([from, to, fromAtMs, toAtMs]) => ({
    first: BigInt(from),
    last: BigInt(to),
    firstAtMs: fromAtMs,
    lastAtMs: toAtMs,
  }));
}

/**
 * Reads the runs of consecutive trade ids that are stored as dead letters. The end of the span is ignored, because a
 * dead letter is dated by our clock, at any time after its trade.
 */
async function readDeadLetterRuns(
  database: Database,
  market: Market,
  { fromMs }: TimeRange,
  first: bigint,
  last: bigint,
): Promise<IdRun[]> {
  const rows = await database.query<[string, string]>(
    `SELECT min(id)::varchar, max(id)::varchar, run FROM (SELECT id, id - row_number() OVER (ORDER BY id) AS run FROM (` +
      `SELECT DISTINCT trade_id::long AS id FROM ${database.sqlName(DEAD_LETTERS)} ` +
      `WHERE ts >= ${timestamp(Math.max(0, fromMs - UNKNOWN_SKEW_MS))} AND feed = 'ticks' AND ${ofMarket(market)} ` +
      `AND trade_id::long BETWEEN ${first} AND ${last}))`,
  );
  return rows.map(([from, to]) => ({ first: BigInt(from), last: BigInt(to) }));
}
