import type { Trade } from '../../market/bar.js';
import { toUnits } from '../../market/decimal.js';
import { type KeptTrade, standingTrade } from '../../market/repeats.js';
import { CLOCK_LEAD_MS, SAME_TRADE_WITHIN_MS, TICK_DIGITS } from '../../market/tick.js';
import { HOUR_MS, type Span } from '../../market/time.js';
import { type Market, marketKey } from '../../market/topics.js';
import { chunks, groupBy } from '../../runtime/collections.js';
import type { Database } from '../client/database.js';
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
} from '../client/sql.js';
import { TICKS } from '../schema/tables.js';
import { readEdgeMs } from './stored-times.js';
import { isWorthScanning, LONGEST_BRIDGE_MS } from './tick-scans.js';

/** Where a market's stored ticks end. */
export interface Frontier {
  /** No tick is stored at this time or later, other than in `aheadMinutes`. */
  readonly emptyFromMs: number;
  /** The minutes that hold ticks dated ahead of the clock. */
  readonly aheadMinutes: readonly number[];
}

/** Ticks of one market that follow each other closely, in the order of their times. */
interface Run {
  readonly market: Market;
  readonly ticks: Trade[];
  readonly fromMs: number;
  untilMs: number;
}

// Bounds the scan when a sink starts far behind the table's newest tick, as it does after a rewind.
const LONGEST_LOOK_BACK_MS = 6 * HOUR_MS;

const REPLAY_TICKS = 50;
/** So many of the longest names still fit a request line. */
const RUNS_PER_QUERY = 8;

/** The frontier of each market, by its key. Nothing before `fromMs` is looked at. */
export async function readFrontiers(
  database: Database,
  markets: readonly Market[],
  fromMs: number,
): Promise<Map<string, Frontier>> {
  const table = database.sqlName(TICKS);
  const horizonMs = Date.now() + CLOCK_LEAD_MS;
  const newestMs = (await readEdgeMs(database, TICKS, 'newest', { fromMs: 0, untilMs: horizonMs })) ?? 0;
  const span = { fromMs: Math.min(horizonMs, Math.max(fromMs, newestMs - LONGEST_LOOK_BACK_MS)), untilMs: horizonMs };
  const frontiers = new Map<string, Frontier>();
  for (const part of inQuerySizedParts(markets, namesOf)) {
    const read = async (figure: string, when: string): Promise<Map<string, [string, string, number][]>> => {
      const rows = await database.query<[string, string, number]>(
        `SELECT venue, symbol, ${asMs(figure)}, count() FROM ${table} WHERE ${when} AND ${ofAnyMarket(part)}`,
      );
      return groupBy(rows, ([venue, symbol]) => marketKey({ venue, symbol }));
    };
    // Not LATEST ON, which finds nothing for a symbol with a quote in it.
    const newest = await read('max(ts)', during(span));
    const ahead = await read("timestamp_floor('m', ts)", `ts > ${timestamp(horizonMs)}`);
    for (const key of part.map(marketKey)) {
      frontiers.set(key, {
        emptyFromMs: (newest.get(key)?.[0]?.[2] ?? span.fromMs - 1) + 1,
        aheadMinutes: (ahead.get(key) ?? []).map(([, , startMs]) => startMs),
      });
    }
  }
  return frontiers;
}

/** For each of these ticks that repeats or contradicts a stored trade, that trade. */
export async function findStoredTrades(database: Database, ticks: readonly Trade[]): Promise<Map<Trade, KeptTrade>> {
  const found = new Map<Trade, KeptTrade>();
  const near = ({ tradedAtMs }: Trade): Span => ({
    fromMs: tradedAtMs - SAME_TRADE_WITHIN_MS,
    untilMs: tradedAtMs + SAME_TRADE_WITHIN_MS,
  });
  const byId: Trade[][] = [];
  const bySpan: Run[] = [];
  for (const run of runsOf(ticks)) {
    if (await isBetterReadWhole(database, run)) bySpan.push(run);
    else byId.push(run.ticks);
  }
  for (const runs of chunks(bySpan, RUNS_PER_QUERY)) byId.push(await findBySpan(database, runs, found));
  for (const part of inQuerySizedParts(byId.flat(), (tick) => [tick.venue, tick.symbol, tick.tradeId], near)) {
    const stored = await readTrades(
      database,
      `${duringAny(part.map(near))} AND ${ofAnyMarket(part)} AND trade_id IN ${literals(part.map(({ tradeId }) => tradeId))}`,
    );
    // The time is part of the key, as a venue can give every trade the same id.
    const keyOf = (trade: Trade, step: number = 0): string =>
      `${marketKey(trade)}\n${trade.tradeId}\n${Math.floor(trade.tradedAtMs / SAME_TRADE_WITHIN_MS) + step}`;
    const byKey = groupBy(stored, (trade) => keyOf(trade));
    for (const tick of part) {
      const standing = standingTrade(
        tick,
        [-1, 0, 1].flatMap((step) => byKey.get(keyOf(tick, step)) ?? []),
      );
      if (standing) found.set(tick, standing);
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
  for (const own of groupBy(ticks, marketKey).values()) {
    let run: Run | undefined;
    for (const tick of own.sort((a, b) => a.tradedAtMs - b.tradedAtMs)) {
      if (!run || tick.tradedAtMs - run.untilMs > LONGEST_BRIDGE_MS) {
        runs.push((run = { market: tick, ticks: [], fromMs: tick.tradedAtMs, untilMs: tick.tradedAtMs }));
      }
      run.ticks.push(tick);
      run.untilMs = tick.tradedAtMs;
    }
  }
  return runs;
}

async function isBetterReadWhole(database: Database, run: Run): Promise<boolean> {
  const { length } = run.ticks;
  if (length < REPLAY_TICKS) return false;
  const isDense = run.untilMs - run.fromMs <= length * 2 * SAME_TRADE_WITHIN_MS;
  return isDense || isWorthScanning(database, [run], length);
}

/**
 * A long run is most likely a replay, whose ticks are stored at their very times, or a backfill of an empty stretch.
 * Reading its span is several times quicker than naming its ids. Gives the ticks that must be looked up by id after all.
 */
async function findBySpan(database: Database, runs: readonly Run[], found: Map<Trade, KeptTrade>): Promise<Trade[]> {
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
