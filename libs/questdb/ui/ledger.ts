// One market's gaps in ticks. An account's gaps are in other feeds, so none of these queries reads them.
import { SUPERSEDED } from '../../gaps/ledger/rows.js';
import type { Gap } from '../../market/records/trades.js';
import type { TimeRange } from '../../market/time.js';
import type { Market } from '../../market/topics.js';
import type { Database } from '../client/database.js';
import { asMs, literal, ofMarket, timestamp } from '../client/sql.js';
import { GAPS } from '../schema/tables.js';

/** A stretch of time that one or more gaps of the same status cover. */
export interface GapBand extends TimeRange {
  readonly status: Gap['status'];
}

/** Gaps that start within the same part of a span become one band. That bounds the answer without omitting a gap. */
const PARTS_PER_SPAN = 1000;
// `until` can be before `ts`, if a venue's times do not rise with its ids. An unfilled gap without it has no end.
const START = 'CASE WHEN until < ts THEN until ELSE ts END';
const END = `CASE WHEN until > ts THEN until WHEN until IS NULL AND status != 'filled' THEN '9999-01-01'::timestamp ELSE ts END`;

/** Reads the newest gaps of each status, up to the limit, so that filled gaps never crowd out an open or a lost one. */
export async function readLedger(database: Database, market: Market, limit: number): Promise<Gap[]> {
  const read = (status: string): Promise<Gap[]> =>
    database.select(GAPS, `WHERE ${ticksOf(market)} AND status = ${literal(status)} ORDER BY ts DESC LIMIT ${limit}`);
  return [...(await read('open')), ...(await read('lost')), ...(await read('filled'))];
}

/** Reads what the gaps cover of a span, in order of time. */
export async function readGapBands(database: Database, market: Market, span: TimeRange): Promise<GapBand[]> {
  const partUs = Math.ceil((span.untilMs - span.fromMs + 1) / PARTS_PER_SPAN) * 1000;
  const [from, until] = [timestamp(span.fromMs), timestamp(span.untilMs)];
  const rows = await database.query<[Gap['status'], number, number, number]>(
    `SELECT status, greatest(began::long, ${span.fromMs * 1000}L)/${partUs}L, ${asMs('min(began)')}, ${asMs('max(ended)')} ` +
      `FROM (SELECT status, ${START} AS began, ${END} AS ended FROM ${database.sqlName(GAPS)} ` +
      `WHERE ${ticksOf(market)} AND (status != 'filled' OR reason != ${literal(SUPERSEDED)})) ` +
      `WHERE began <= ${until} AND ended >= ${from}`,
  );
  return rows
    .map(([status, , fromMs, untilMs]) => ({
      status,
      fromMs: Math.max(fromMs, span.fromMs),
      untilMs: Math.min(untilMs, span.untilMs),
    }))
    .sort((a, b) => a.fromMs - b.fromMs);
}

function ticksOf(market: Market): string {
  return `feed = 'ticks' AND ${ofMarket(market)}`;
}
