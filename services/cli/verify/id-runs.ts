// Finds the holes among the stored trade ids of one market. It does no I/O.
import { compareBigInts } from '../../../libs/gaps/position.js';
import type { TimeRange } from '../../../libs/market/time.js';

/** Consecutive stored ids from `first` to `last`. The span runs from the earliest of their ticks to the latest. */
export interface Run extends TimeRange {
  readonly first: bigint;
  readonly last: bigint;
}

/** The missing ids between two runs. The span lies between the ticks on either side of them. */
export type Hole = Run;

/** Adjacent runs that were merged into one. The runs at its two ends are kept, as they give the times of the holes. */
interface MergedRun extends Run {
  readonly lowest: Run;
  readonly highest: Run;
}

/** A single id that is further than this from all others counts as an outlier, and not as the end of a huge hole. */
const MAX_JUMP_TO_SINGLE_ID = 1_000_000n;

/**
 * Groups a market's ticks into runs, in order of time. A repeated id goes into another run, as a venue can reset its
 * ids.
 */
export function toRuns(ticks: readonly { id: bigint; timeMs: number }[]): Run[] {
  const runs: Run[] = [];
  // Element 0 is the index of the run that takes the first occurrence of each id, element 1 the second, and so on.
  const currentRuns: number[] = [];
  let [previousId, occurrence] = [-1n, 0];
  for (const { id, timeMs } of ticks.toSorted((a, b) => compareBigInts(a.id, b.id) || a.timeMs - b.timeMs)) {
    [previousId, occurrence] = [id, id === previousId ? occurrence + 1 : 0];
    const own = { first: id, last: id, fromMs: timeMs, untilMs: timeMs };
    const index = currentRuns[occurrence] ?? -1;
    const run = runs[index];
    if (run?.last === id - 1n) runs[index] = join(run, own);
    else currentRuns[occurrence] = runs.push(own) - 1;
  }
  return runs.sort((a, b) => a.fromMs - b.fromMs);
}

export function join(below: Run, above: Run): Run {
  return {
    first: below.first,
    last: below.last > above.last ? below.last : above.last,
    fromMs: Math.min(below.fromMs, above.fromMs),
    untilMs: Math.max(below.untilMs, above.untilMs),
  };
}

/**
 * Finds the holes among a market's runs, which must be in order of time. The ids decide what is missing. The times only
 * show where the venue has reset its ids, and which ids are outliers.
 */
export function findHoles(runs: readonly Run[]): { holes: Hole[]; outliers: Run[] } {
  const holes: Hole[] = [];
  const outliers: Run[] = [];
  // A run that continues from the end of an earlier series has no hole before it: some ids were only stored twice.
  const earlierEnds = new Set<bigint>();
  for (const series of splitAtRepeatedIds(runs)) {
    const merged = mergeAdjacent(series);
    outliers.push(...removeOutliers(merged));
    merged.forEach((above, index) => {
      const below = merged[index - 1];
      if (!below || isReset(merged, index) || earlierEnds.has(above.first - 1n)) return;
      const times = [below.highest.untilMs, above.lowest.fromMs];
      holes.push({
        first: below.last + 1n,
        last: above.first - 1n,
        fromMs: Math.min(...times),
        untilMs: Math.max(...times),
      });
    });
    for (const { last } of merged) earlierEnds.add(last);
  }
  return { holes, outliers };
}

/**
 * Splits the runs into series, each sorted by id. A new series begins where two or more consecutive ids occur again.
 */
function splitAtRepeatedIds(runs: readonly Run[]): Run[][] {
  let series: Run[] = [];
  const all = [series];
  for (const run of runs) {
    const index = series.findLastIndex(({ first }) => first <= run.last);
    const overlaps = (series[index]?.last ?? -1n) >= run.first;
    if (!overlaps) series.splice(index + 1, 0, run);
    else if (run.first < run.last) all.push((series = [run]));
  }
  return all;
}

function mergeAdjacent(series: readonly Run[]): MergedRun[] {
  const merged: MergedRun[] = [];
  for (const run of series) {
    const below = merged.at(-1);
    if (below?.last !== run.first - 1n) merged.push({ ...run, lowest: run, highest: run });
    else merged[merged.length - 1] = { ...join(below, run), lowest: below.lowest, highest: run };
  }
  return merged;
}

/**
 * Removes the outliers and returns them. An outlier is a single id at either end of the series that is far from the
 * other ids or out of order in time, such as a highest id after which lower ids continue to arrive.
 */
function removeOutliers(merged: MergedRun[]): Run[] {
  const isFar = (below: Run, above: Run): boolean => above.first - below.last > MAX_JUMP_TO_SINGLE_ID;
  const outliers: Run[] = [];
  for (;;) {
    const [lowest, aboveIt, belowIt, highest] = [0, 1, -2, -1].map((index) => merged.at(index));
    if (!lowest || !aboveIt || !belowIt || !highest) return outliers;
    if (highest.first === highest.last && (isFar(belowIt, highest) || highest.untilMs < belowIt.untilMs)) {
      outliers.push(...merged.splice(-1));
    } else if (lowest.first === lowest.last && (isFar(lowest, aboveIt) || lowest.fromMs > aboveIt.fromMs)) {
      outliers.push(...merged.splice(0, 1));
    } else return outliers;
  }
}

/**
 * Whether the ids from this run upwards were traded before the ids below it, which means that the venue reset its ids.
 * Two runs on each side are compared, so that one tick with a wrong time does not decide.
 */
function isReset(merged: readonly MergedRun[], index: number): boolean {
  const below = merged.slice(Math.max(0, index - 2), index).map(({ fromMs }) => fromMs);
  const above = merged.slice(index, index + 2).map(({ untilMs }) => untilMs);
  return Math.max(...above) < Math.min(...below);
}
