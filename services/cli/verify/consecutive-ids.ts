// Decides from the stored ids whether a market numbers its trades consecutively. Only then does a hole in the ids mean
// that trades are missing. docs/commands.md gives these rules to the user.
import { compareBigInts } from '../../../libs/gaps/position.js';
import type { Market } from '../../../libs/market/topics.js';
import type { Hole, Run } from './id-runs.js';

/** The stored ids of one market, as far as they have been read. */
export interface MarketIds extends Market {
  readonly runs: Run[];
  ticks: number;
  /** The number of ids in `runs`. It is below `ticks` if some ticks have ids that are not plain numbers. */
  ids: number;
}

export interface MarketHoles extends MarketIds {
  readonly holes: readonly Hole[];
}

export type Numbering = 'consecutive' | 'not-consecutive' | 'unknown';

/** Ids count as scattered if they form this many runs, and the runs are shorter than this on average. */
const [MIN_SCATTERED_RUNS, MIN_MEAN_RUN_LENGTH] = [10, 4];
/** Reading a market stops early only on far more evidence, since the rest of its ids could change the result. */
const MIN_RUNS_TO_STOP_READING = 1000;
const MIN_TICKS_TO_STOP_READING = 100;
/** Bounds the memory that one market takes. */
const MAX_RUNS = 20_000;
const MIN_SHARED_HOLES = 3;
const [SUCCESSORS_PER_SQUARED_HOLE, ENOUGH_SUCCESSORS_PER_HOLE] = [5, 100];

/** Whether the ids read so far are so plainly not consecutive that reading the market's other ids would be a waste. */
export function canStopReading(market: MarketIds, isConfigured: boolean): boolean {
  if (isScattered(market, MIN_RUNS_TO_STOP_READING)) return true;
  return !isConfigured && market.ticks >= MIN_TICKS_TO_STOP_READING && countSuccessors(market) < market.ticks / 2;
}

/**
 * Classifies the markets of a venue whose settings say that its ids are consecutive. Only strong evidence overrules
 * them.
 */
export function classifyConfigured(markets: readonly MarketHoles[]): Numbering[] {
  const runStarts = new Set(markets.flatMap(({ runs }) => runs.map(({ first }) => first)));
  return markets.map((market) => {
    // Where symbols share one sequence of ids, a hole in one symbol begins exactly where a run of another symbol does.
    const shared = market.holes.filter(({ first }) => runStarts.has(first)).length;
    const isShared = shared >= MIN_SHARED_HOLES && shared > market.holes.length / 2;
    return isShared || isScattered(market, MIN_SCATTERED_RUNS) ? 'not-consecutive' : 'consecutive';
  });
}

/**
 * Classifies the markets of a venue whose settings are not available, so that a market needs evidence in its favour.
 * @param hasIdGaps Whether the ledger names ranges of this venue's ids. Only a subscriber that took the ids to be
 *   consecutive writes such rows.
 */
export function classifyUnconfigured(markets: readonly MarketHoles[], hasIdGaps: boolean): Numbering[] {
  if (shareOneSequence(markets)) return markets.map(() => 'not-consecutive');
  const ifConfigured = classifyConfigured(markets);
  const anyLooksConsecutive = markets.some(looksConsecutive);
  return markets.map((market, index) => {
    if (ifConfigured[index] === 'not-consecutive' || canStopReading(market, false)) return 'not-consecutive';
    // A quiet market has too few trades to show its numbering, so it follows the venue's other markets.
    const followsOthers = anyLooksConsecutive && market.holes.length <= 1;
    return hasIdGaps || looksConsecutive(market) || followsOthers ? 'consecutive' : 'unknown';
  });
}

/** Counts the stored ids that are exactly one above another stored id. */
function countSuccessors({ ids, runs }: MarketIds): number {
  return ids - runs.length;
}

function isScattered({ runs, ticks }: MarketIds, minRuns: number): boolean {
  return runs.length > MAX_RUNS || (runs.length >= minRuns && ticks < runs.length * MIN_MEAN_RUN_LENGTH);
}

/**
 * Real losses are rare, whereas a numbering that skips does so all the time. The more holes a market has, the longer
 * its runs must therefore be: one hole needs 5 successors, two need 20, and twenty or more need 100 each.
 */
function looksConsecutive(market: MarketHoles): boolean {
  const holes = Math.max(1, market.holes.length);
  return countSuccessors(market) >= holes * Math.min(holes * SUCCESSORS_PER_SQUARED_HOLE, ENOUGH_SUCCESSORS_PER_HOLE);
}

/** Whether an id that one market lacks is stored under another, while no id is stored under two of them. */
function shareOneSequence(markets: readonly MarketHoles[]): boolean {
  const runs = markets
    .flatMap((market) => {
      const holeEnds = new Map(market.holes.map(({ first, last }) => [first, last]));
      return market.runs.map((run) => ({ ...run, market, nextHoleEnd: holeEnds.get(run.last + 1n) }));
    })
    .sort((a, b) => compareBigInts(a.first, b.first));
  let fillsHole = false;
  let highest = runs[0];
  for (const run of runs) {
    if (highest && run.market !== highest.market) {
      if (run.first <= highest.last) return false;
      fillsHole ||= highest.nextHoleEnd !== undefined && run.first <= highest.nextHoleEnd;
    }
    if (!highest || run.last > highest.last) highest = run;
  }
  return fillsHole;
}
