// Reads stored ticks, chiefly so that the sink can tell whether an incoming tick is a repeat.
import type { Trade } from '../../../market/bar.js';
import { toUnits } from '../../../market/decimal.js';
import { findMatchingTrade, type StoredTrade } from '../../../market/repeats.js';
import { HOUR_MS, type TimeRange } from '../../../market/time.js';
import { type Market, marketKey } from '../../../market/topics.js';
import { CLOCK_LEAD_MS, SAME_TRADE_WITHIN_MS, TICK_DIGITS } from '../../../market/validation/tick.js';
import { groupBy } from '../../../runtime/collections.js';
import type { Database } from '../../client/database.js';
import {
  asMs,
  during,
  duringAny,
  inQuerySizedParts,
  literal,
  literals,
  namesOf,
  ofAnyMarket,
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

/** Runs of one venue that cover about the same time, so that one scan of the table serves them all. */
interface Sweep {
  readonly venue: string;
  readonly runs: Run[];
  readonly fromMs: number;
  untilMs: number;
  shortestRunMs: number;
}

type TradeRow = [
  venue: string,
  symbol: string,
  id: string,
  timeMs: number,
  price: string,
  quantity: string,
  side: 'buy' | 'sell' | null,
];

// This limits the scan when a sink starts far behind the table's newest tick, as it does after a rewind.
const MAX_LOOK_BACK_MS = 6 * HOUR_MS;

/** A run with fewer ticks than this is always looked up by id. */
const MIN_TICKS_TO_READ_BY_SPAN = 50;
/** A sweep lasts at most this many times as long as its shortest run. */
const MAX_SWEEP_STRETCH = 2;
/** This bounds the memory that the answer to one query by id takes. */
const MAX_MATCHES_BY_ID = 12_000;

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
  const byId: Trade[][] = [];
  const bySpan: Run[] = [];
  for (const run of runsOf(ticks)) {
    if (await isFasterBySpan(database, run)) bySpan.push(run);
    else byId.push(run.ticks);
  }
  for (const { venue, runs, fromMs, untilMs } of sweepsOf(bySpan)) {
    for (const part of inQuerySizedParts(runs, ({ market }) => [market.symbol])) {
      byId.push(await findBySpan(database, { venue, runs: part, fromMs, untilMs }, found));
    }
  }
  for (const part of inQuerySizedParts(byId.flat(), (tick) => [tick.venue, tick.symbol, tick.tradeId], near)) {
    for (const piece of withFewMatches(part)) await findById(database, piece, found);
  }
  return found;
}

/** The stored ticks that match, in the order of their times. */
export async function readTrades(database: Database, where: string): Promise<Trade[]> {
  return (await readTradeRows(database, where)).map(tradeOf);
}

function readTradeRows(database: Database, where: string): Promise<TradeRow[]> {
  return database.query<TradeRow>(
    `SELECT venue, symbol, trade_id, ${asMs('ts')}, price, quantity, side FROM ${database.sqlName(TICKS)} WHERE ${where}`,
  );
}

function tradeOf([venue, symbol, tradeId, tradedAtMs, price, quantity, side]: TradeRow): Trade {
  return {
    venue,
    symbol,
    tradeId,
    tradedAtMs,
    price: unitsOf(price),
    quantity: unitsOf(quantity),
    side: side ?? undefined,
  };
}

/** QuestDB writes all of a column's decimal places, and merely dropping the point takes half the time of `toUnits`. */
function unitsOf(cell: string): bigint {
  const point = cell.length - TICK_DIGITS - 1;
  return cell[point] === '.' ? BigInt(cell.slice(0, point) + cell.slice(point + 1)) : toUnits(cell, TICK_DIGITS);
}

function runsOf(ticks: readonly Trade[]): Run[] {
  const runs: Run[] = [];
  // Grouping by `marketKey` would build and hash a string for every tick.
  const byVenue = [...groupBy(ticks, ({ venue }) => venue).values()];
  for (const ofOneMarket of byVenue.flatMap((ofVenue) => [...groupBy(ofVenue, ({ symbol }) => symbol).values()])) {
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

function sweepsOf(runs: readonly Run[]): Sweep[] {
  const sweeps: Sweep[] = [];
  for (const run of runs.toSorted((a, b) => a.fromMs - b.fromMs)) {
    const { market, fromMs, untilMs } = run;
    const runMs = untilMs - fromMs + 1;
    const sweep = sweeps.findLast(
      (each) =>
        each.venue === market.venue &&
        Math.max(each.untilMs, untilMs) - each.fromMs < MAX_SWEEP_STRETCH * Math.min(each.shortestRunMs, runMs),
    );
    if (sweep) {
      sweep.runs.push(run);
      sweep.untilMs = Math.max(sweep.untilMs, untilMs);
      sweep.shortestRunMs = Math.min(sweep.shortestRunMs, runMs);
    } else sweeps.push({ venue: market.venue, runs: [run], fromMs, untilMs, shortestRunMs: runMs });
  }
  return sweeps;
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
async function findBySpan(
  database: Database,
  sweep: Omit<Sweep, 'shortestRunMs'>,
  found: Map<Trade, StoredTrade>,
): Promise<Trade[]> {
  const { venue, runs, fromMs, untilMs } = sweep;
  const limit = (MAX_SWEEP_STRETCH + 1) * runs.reduce((sum, { ticks }) => sum + ticks.length, 0);
  const symbols = literals(runs.map(({ market }) => market.symbol));
  const where = `${during(sweep)} AND venue = ${literal(venue)} AND symbol IN ${symbols}`;
  const from = `FROM ${database.sqlName(TICKS)} WHERE ${where} LIMIT ${limit}`;
  // Late ticks lie among very many stored ones, and counting those is far cheaper than reading them in vain.
  const [[stored] = [0]] = await database.query<[number]>(`SELECT count() FROM (SELECT ts ${from})`);
  if (stored === limit) return runs.flatMap(({ ticks }) => ticks);
  type Row = [symbol: string, id: string, timeMs: number, price: string, quantity: string];
  const rows = await database.query<Row>(`SELECT symbol, trade_id, ${asMs('ts')}, price, quantity ${from}`);
  const rowsBySymbol = groupBy(rows, ([symbol]) => symbol);
  const hasReadAllNear = ({ tradedAtMs }: Trade): boolean =>
    rows.length < limit && Math.min(tradedAtMs - fromMs, untilMs - tradedAtMs) >= SAME_TRADE_WITHIN_MS;
  const undecided: Trade[] = [];
  for (const { market, ticks } of runs) {
    const rowsById = new Map<string, Row>();
    for (const row of rowsBySymbol.get(market.symbol) ?? []) rowsById.set(row[1], row);
    for (const tick of ticks) {
      const row = rowsById.get(tick.tradeId);
      if (row?.[2] === tick.tradedAtMs) {
        const [, , tradedAtMs, price, quantity] = row;
        found.set(tick, { tradedAtMs, price: unitsOf(price), quantity: unitsOf(quantity) });
      } else if (row || !hasReadAllNear(tick)) undecided.push(tick);
    }
  }
  return undecided;
}

function near({ tradedAtMs }: Trade): TimeRange {
  return { fromMs: tradedAtMs - SAME_TRADE_WITHIN_MS, untilMs: tradedAtMs + SAME_TRADE_WITHIN_MS };
}

/** A query by id matches each of its ids in each of its markets, and many venues number each market's trades alike. */
function* withFewMatches(ticks: readonly Trade[]): Generator<Trade[]> {
  let piece: Trade[] = [];
  let markets = new Set<string>();
  for (const tick of ticks) {
    if (markets.size * piece.length >= MAX_MATCHES_BY_ID) {
      yield piece;
      [piece, markets] = [[], new Set()];
    }
    piece.push(tick);
    markets.add(marketKey(tick));
  }
  yield piece;
}

async function findById(database: Database, ticks: readonly Trade[], found: Map<Trade, StoredTrade>): Promise<void> {
  const ids = literals(ticks.map(({ tradeId }) => tradeId));
  const where = `${duringAny(ticks.map(near))} AND ${ofAnyMarket(ticks)} AND trade_id IN ${ids}`;
  const idOf = (market: Market, tradeId: string): string => `${marketKey(market)}\n${tradeId}`;
  const wanted = new Set(ticks.map((tick) => idOf(tick, tick.tradeId)));
  const stored = (await readTradeRows(database, where))
    .filter(([venue, symbol, tradeId]) => wanted.has(idOf({ venue, symbol }, tradeId)))
    .map(tradeOf);
  // The key includes a 5 s time slot, so that the groups stay small even if a venue gives every trade the same id.
  const keyOf = (trade: Trade, step: number = 0): string =>
    `${idOf(trade, trade.tradeId)}\n${Math.floor(trade.tradedAtMs / SAME_TRADE_WITHIN_MS) + step}`;
  const byKey = groupBy(stored, (trade) => keyOf(trade));
  for (const tick of ticks) {
    const match = findMatchingTrade(
      tick,
      [-1, 0, 1].flatMap((step) => byKey.get(keyOf(tick, step)) ?? []),
    );
    if (match) found.set(tick, match);
  }
}
