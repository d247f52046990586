// Reads stored ticks, chiefly so that the sink can tell whether an incoming tick is a repeat.
import type { Trade } from '../../../market/bar.js';
import { toUnits } from '../../../market/decimal.js';
import { findMatchingTrade, type StoredTrade } from '../../../market/repeats.js';
import { HOUR_MS, type TimeRange } from '../../../market/time.js';
import { type Market, marketKey } from '../../../market/topics.js';
import { CLOCK_LEAD_MS, SAME_TRADE_WITHIN_MS, TICK_DIGITS } from '../../../market/validation/tick.js';
import { chunks, groupBy } from '../../../runtime/collections.js';
import type { Database } from '../../client/database.js';
import {
  asMs,
  during,
  duringAny,
  inQuerySizedParts,
  literals,
  namesOf,
  ofAnyMarket,
  ofMarket,
  timestamp,
} from '../../client/sql.js';
import { TICKS } from '../../schema/tables.js';
import { readEdgeMs } from '../oldest-and-newest.js';
import { isWorthScanning, MAX_JOIN_DISTANCE_MS } from './time-conditions.js';

/** Where a market's stored ticks end. A tick that is later than this cannot be a repeat of a stored one. */
export interface StoredTicksEnd {
  /** No tick is stored at this time or later, other than in `aheadMinutes`. */
  readonly emptyFromMs: number;
  /** The starts of the minutes that hold ticks dated more than `CLOCK_LEAD_MS` in the future. */
  readonly aheadMinutes: readonly number[];
}

/** Ticks of one market that follow each other closely, in the order of their times. */
interface Run {
  readonly market: Market;
  readonly ticks: Trade[];
  readonly fromMs: number;
  untilMs: number;
}

// This limits the scan when a sink starts far behind the table's newest tick, as it does after a rewind.
const MAX_LOOK_BACK_MS = 6 * HOUR_MS;

/** A run with fewer ticks than this is always looked up by id. */
const MIN_TICKS_TO_READ_BY_SPAN = 50;
/** This many runs fit into one query even if their venues and symbols have the longest names allowed. */
const RUNS_PER_QUERY = 8;

/** Reads where each market's stored ticks end, by `marketKey`. It does not look at ticks before `fromMs`. */
export async function readStoredTicksEnds(
  database: Database,
  markets: readonly Market[],
  fromMs: number,
): Promise<Map<string, StoredTicksEnd>> {
  const table = database.sqlName(TICKS);
  const horizonMs = Date.now() + CLOCK_LEAD_MS;
  const newestMs = (await readEdgeMs(database, TICKS, 'newest', { fromMs: 0, untilMs: horizonMs })) ?? 0;
  const span = { fromMs: Math.min(horizonMs, Math.max(fromMs, newestMs - MAX_LOOK_BACK_MS)), untilMs: horizonMs };
  const ends = new Map<string, StoredTicksEnd>();
  for (const part of inQuerySizedParts(markets, namesOf)) {
    const read = async (expression: string, when: string): Promise<Map<string, [string, string, number][]>> => {
      const rows = await database.query<[string, string, number]>(
        `SELECT venue, symbol, ${asMs(expression)}, count() FROM ${table} WHERE ${when} AND ${ofAnyMarket(part)}`,
      );
      return groupBy(rows, ([venue, symbol]) => marketKey({ venue, symbol }));
    };
    // LATEST ON would be the usual way, but it finds nothing for a symbol that contains a quotation mark.
    const newest = await read('max(ts)', during(span));
    const ahead = await read("timestamp_floor('m', ts)", `ts > ${timestamp(horizonMs)}`);
    for (const key of part.map(marketKey)) {
      ends.set(key, {
        emptyFromMs: (newest.get(key)?.[0]?.[2] ?? span.fromMs - 1) + 1,
        aheadMinutes: (ahead.get(key) ?? []).map(([, , startMs]) => startMs),
      });
    }
  }
  return ends;
}

/** Maps each tick that repeats or conflicts with a stored trade to that trade. New ticks are left out. */
export async function findStoredTrades(database: Database, ticks: readonly Trade[]): Promise<Map<Trade, StoredTrade>> {
  const found = new Map<Trade, StoredTrade>();
  const near = ({ tradedAtMs }: Trade): TimeRange => ({
    fromMs: tradedAtMs - SAME_TRADE_WITHIN_MS,
    untilMs: tradedAtMs + SAME_TRADE_WITHIN_MS,
  });
  const byId: Trade[][] = [];
  const bySpan: Run[] = [];
  for (const run of runsOf(ticks)) {
    if (await isFasterBySpan(database, run)) bySpan.push(run);
    else byId.push(run.ticks);
  }
  for (const runs of chunks(bySpan, RUNS_PER_QUERY)) byId.push(await findBySpan(database, runs, found));
  for (const part of inQuerySizedParts(byId.flat(), (tick) => [tick.venue, tick.symbol, tick.tradeId], near)) {
    const stored = await readTrades(
      database,
      `${duringAny(part.map(near))} AND ${ofAnyMarket(part)} AND trade_id IN ${literals(part.map(({ tradeId }) => tradeId))}`,
    );
    // The key includes a 5 s time slot, so that the groups stay small even if a venue gives every trade the same id.
    const keyOf = (trade: Trade, step: number = 0): string =>
      `${marketKey(trade)}\n${trade.tradeId}\n${Math.floor(trade.tradedAtMs / SAME_TRADE_WITHIN_MS) + step}`;
    const byKey = groupBy(stored, (trade) => keyOf(trade));
    for (const tick of part) {
      const match = findMatchingTrade(
        tick,
        [-1, 0, 1].flatMap((step) => byKey.get(keyOf(tick, step)) ?? []),
      );
      if (match) found.set(tick, match);
    }
  }
  return found;
}

/** The stored ticks that match, in the order of their times. */
export async function readTrades(database: Database, where: string): Promise<Trade[]> {
  const rows = await database.query<[string, string, string, number, string, string, 'buy' | 'sell' | null]>(
    `SELECT venue, symbol, trade_id, ${asMs('ts')}, price, quantity, side FROM ${database.sqlName(TICKS)} WHERE ${where}`,
  );
  return rows.map(([venue, symbol, tradeId, tradedAtMs, price, quantity, side]) => ({
    venue,
    symbol,
    tradeId,
    tradedAtMs,
    price: toUnits(price, TICK_DIGITS),
    quantity: toUnits(quantity, TICK_DIGITS),
    side: side ?? undefined,
  }));
}

function runsOf(ticks: readonly Trade[]): Run[] {
  const runs: Run[] = [];
  for (const ofOneMarket of groupBy(ticks, marketKey).values()) {
    let run: Run | undefined;
    for (const tick of ofOneMarket.sort((a, b) => a.tradedAtMs - b.tradedAtMs)) {
      if (!run || tick.tradedAtMs - run.untilMs > MAX_JOIN_DISTANCE_MS) {
        runs.push((run = { market: tick, ticks: [], fromMs: tick.tradedAtMs, untilMs: tick.tradedAtMs }));
      }
      run.ticks.push(tick);
      run.untilMs = tick.tradedAtMs;
    }
  }
  return runs;
}

async function isFasterBySpan(database: Database, run: Run): Promise<boolean> {
  const { length } = run.ticks;
  if (length < MIN_TICKS_TO_READ_BY_SPAN) return false;
  const isDense = run.untilMs - run.fromMs <= length * 2 * SAME_TRADE_WITHIN_MS;
  return isDense || isWorthScanning(database, [run], length);
}

/**
 * Looks up runs of ticks by reading their whole spans, which is several times faster than listing their ids. That
 * usually decides a long run: either it is a replay, whose ticks are stored with the very same times, or it is a
 * backfill of a span that has no ticks. Adds the matches to `found`, and returns the ticks that must still be looked up
 * by id.
 */
async function findBySpan(database: Database, runs: readonly Run[], found: Map<Trade, StoredTrade>): Promise<Trade[]> {
  const limitOf = (run: Run): number => 2 * run.ticks.length;
  const selects = runs.map(
    (run, index) =>
      `(SELECT ${index} run, trade_id, ${asMs('ts')} ms, price, quantity FROM ${database.sqlName(TICKS)} ` +
      `WHERE ${during(run)} AND ${ofMarket(run.market)} LIMIT ${limitOf(run)})`,
  );
  type Row = [run: number, id: string, timeMs: number, price: string, quantity: string];
  const rowsByRun = groupBy(await database.query<Row>(selects.join(' UNION ALL ')), ([index]) => index);
  const undecided: Trade[] = [];
  runs.forEach((run, index) => {
    const rows = rowsByRun.get(index) ?? [];
    const rowsById = new Map<string, Row>();
    for (const row of rows) rowsById.set(row[1], row);
    const hasReadAllNear = ({ tradedAtMs }: Trade): boolean =>
      rows.length < limitOf(run) && Math.min(tradedAtMs - run.fromMs, run.untilMs - tradedAtMs) >= SAME_TRADE_WITHIN_MS;
    for (const tick of run.ticks) {
      const row = rowsById.get(tick.tradeId);
      if (row?.[2] === tick.tradedAtMs) {
        const [, , tradedAtMs, price, quantity] = row;
        found.set(tick, { tradedAtMs, price: toUnits(price, TICK_DIGITS), quantity: toUnits(quantity, TICK_DIGITS) });
      } else if (row || !hasReadAllNear(tick)) undecided.push(tick);
    }
  });
  return undecided;
}
