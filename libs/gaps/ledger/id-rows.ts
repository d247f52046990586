// Resolves gaps in ids from the stored ticks. A "claim" is a row or a message that names a range of ids.
import type { Gap } from '../../market/records/trades.js';
import { HOUR_MS, hull, type TimeRange, widen } from '../../market/time.js';
import { type Market, marketKey } from '../../market/topics.js';
import { groupBy } from '../../runtime/collections.js';
import { compareBigInts, isNumericId } from '../position.js';
import { hasIdRange, idCount, type IdRangeGap, latestEnd, searchRangeOf } from './rows.js';

/**
 * Consecutive ids that are stored as ticks or as dead letters. The times are those of the first id and of the last, so a
 * wrong time between them has no effect. A run of dead letters has no times.
 */
export interface IdRun {
  readonly first: bigint;
  readonly last: bigint;
  readonly firstAtMs?: number;
  readonly lastAtMs?: number;
}

/** Which of a market's ids from `first` to `last` the tables hold. */
export interface StoredIds {
  ticks(market: Market, span: TimeRange, first: bigint, last: bigint): Promise<IdRun[]>;
  deadLetters(market: Market, span: TimeRange, first: bigint, last: bigint): Promise<IdRun[]>;
}

/** When to search outside a gap's times for ticks with wrong times. */
interface SearchOptions {
  /** A stored row or a message calls some of these ids `filled`, so ticks with them belong to this series of ids. */
  readonly isVouchedFor?: boolean;
  /** No search is made while the gap's times hold both of its neighbours and none of its ids. */
  readonly skipsSearchIfNoneStored?: boolean;
}

/** How far outside its gap a tick with a wrong time is looked for. */
const WRONG_TIME_MS = HOUR_MS;
/** A longer run of missing ids is not put down to wrong times. */
const MAX_IDS_TO_SEARCH_OUTSIDE_GAP = 100_000n;

/**
 * Groups the gaps of one market whose ids and times overlap, keeping their order within a group. Ids can start again,
 * so equal ids at different times are not grouped, unless they are parts of the same gap.
 */
export function clusterIdGaps(gaps: readonly Gap[]): Gap[][] {
  const counted = gaps.filter((gap) => gap.feed === 'ticks' && isNumericId(gap.firstId));
  const order = new Map(counted.map((gap, index) => [gap, index]));
  return [...groupBy(counted, marketKey).values()].flatMap((own) => {
    const clusters: { gaps: Gap[]; last: bigint; span: TimeRange }[] = [];
    let reaching = clusters;
    for (const gap of own.sort((a, b) => (idsOf(a)[0] < idsOf(b)[0] ? -1 : 1))) {
      const [first, last] = idsOf(gap);
      const span = searchRangeOf(gap);
      reaching = reaching.filter((cluster) => cluster.last >= first);
      const cluster = reaching.find(
        (each) =>
          (each.span.fromMs <= span.untilMs && span.fromMs <= each.span.untilMs) ||
          (gap.openedAtMs !== undefined && each.gaps.some(({ openedAtMs }) => openedAtMs === gap.openedAtMs)),
      );
      if (cluster) {
        cluster.gaps.push(gap);
        cluster.last = last > cluster.last ? last : cluster.last;
        cluster.span = hull([cluster.span, span]);
      } else {
        const opened = { gaps: [gap], last, span };
        clusters.push(opened);
        reaching.push(opened);
      }
    }
    return clusters.map((cluster) => cluster.gaps.sort((a, b) => (order.get(a) ?? 0) - (order.get(b) ?? 0)));
  });
}

/**
 * The rows that a cluster should have, given the ids that are stored or set aside. A break without a last id is left as
 * it is, unless another gap covers its first id.
 */
export async function resolveCluster(
  stored: StoredIds,
  cluster: readonly Gap[],
  { isVouchedFor, skipsSearchIfNoneStored }: SearchOptions = {},
): Promise<Gap[]> {
  const bounded = cluster.filter(hasIdRange);
  const [market] = bounded;
  if (!market) return [];
  const claims = cluster.map((gap) => (hasIdRange(gap) ? gap : ({ ...gap, lastId: gap.firstId } as IdRangeGap)));
  const span = hull(bounded.map(searchRangeOf));
  const ids = claims.flatMap(idsOf).sort(compareBigInts);
  // One id more on each side gives the times of the gap's neighbours.
  const [first, last] = [(ids[0] ?? 0n) - 1n, (ids.at(-1) ?? 0n) + 1n];
  const within = await stored.ticks(market, span, first, last);
  let accounted = [...(await stored.deadLetters(market, span, first, last)), ...within];
  const rows = resolveIdGaps(claims, accounted);
  const onlyNeighboursStored =
    accounted.length > 1 && accounted.every((run) => run.last === first || run.first === last);
  // Without a neighbour to compare them with, ticks from other times could be those of another series of ids.
  const isSeriesIdentified = within.length > 0 || isVouchedFor;
  const hasSearchableMissingRun = rows.some(
    (row) => row.status !== 'filled' && hasIdRange(row) && idCount(row) <= MAX_IDS_TO_SEARCH_OUTSIDE_GAP,
  );
  if (!hasSearchableMissingRun || !isSeriesIdentified || (skipsSearchIfNoneStored && onlyNeighboursStored)) return rows;

  const { fromMs, untilMs } = widen(span, WRONG_TIME_MS);
  const outside: IdRun[] = [];
  for (const side of [
    { fromMs, untilMs: span.fromMs - 1 },
    { fromMs: span.untilMs + 1, untilMs },
  ]) {
    const runs = await stored.ticks(market, side, first, last);
    // An id that is stored both inside and outside the span shows that the ids have started again.
    const isOtherSeries = runs.some((run) => within.some((own) => overlap(run, own)));
    const isMistimed = (own: IdRun): boolean => own.first > first && own.last < last && continuesSeries(own, runs);
    if (isOtherSeries) accounted = accounted.filter((own) => !isMistimed(own));
    else outside.push(...runs);
  }
  return resolveIdGaps(claims, isVouchedFor ? [...accounted, ...outside] : extendSeries(accounted, outside));
}

/** Adds the runs that continue a series without a hole. Any other run may belong to another series of ids. */
function extendSeries(series: readonly IdRun[], runs: readonly IdRun[]): readonly IdRun[] {
  const next = runs.filter((run) => continuesSeries(run, series));
  const rest = runs.filter((run) => !next.includes(run));
  return next.length === 0 ? series : extendSeries([...series, ...next], rest);
}

function overlap(a: IdRun, b: IdRun): boolean {
  return a.first <= b.last && b.first <= a.last;
}

/** Whether a run's ids are absent from another series and adjoin it, so that they are that series' ids with wrong times. */
function continuesSeries(run: IdRun, series: readonly IdRun[]): boolean {
  const adjoins = (other: IdRun): boolean => other.last + 1n === run.first || run.last + 1n === other.first;
  return series.some(adjoins) && !series.some((other) => overlap(run, other));
}

/**
 * Turns the claims on one series of ids into rows: one for each run that is still missing, and a `filled` one for each
 * claim whose first id is accounted for. A missing id is `lost` if any claim on it says so.
 *
 * A row cannot be deleted, so a run is also cut wherever a claim starts. Of claims with the same first id, the one that
 * is listed first gives the row its key, so stored rows must be listed before messages.
 */
export function resolveIdGaps(claims: readonly IdRangeGap[], accounted: readonly IdRun[]): Gap[] {
  const ranges = claims.map((claim) => ({ claim, first: BigInt(claim.firstId), last: BigInt(claim.lastId) }));
  const runs = accounted.toSorted((a, b) => compareBigInts(a.first, b.first));
  const runStartingAt = new Map(runs.map((run) => [run.first, run]));
  const runEndingAt = new Map(runs.map((run) => [run.last, run]));
  const cuts = [...new Set([...ranges, ...runs].flatMap(({ first, last }) => [first, last + 1n]))].sort(compareBigInts);

  const rows: Gap[] = [];
  let growing: Gap | undefined;
  let nextRun = 0;
  let accountedThrough = -1n;
  cuts.forEach((first, index) => {
    for (let run = runs[nextRun]; run && run.first <= first; run = runs[++nextRun]) {
      if (run.last > accountedThrough) accountedThrough = run.last;
    }
    const covering = ranges.filter((range) => range.first <= first && first <= range.last).map(({ claim }) => claim);
    const starting = covering.filter((claim) => claim.firstId === String(first));
    const basis = starting[0] ?? covering[0];
    const end = cuts[index + 1];
    if (basis === undefined || end === undefined || first <= accountedThrough) {
      if (starting[0]) rows.push(filledRow(starting[0], starting));
      growing = undefined;
      return;
    }
    const status = covering.some((claim) => claim.status === 'lost') ? 'lost' : 'open';
    // The runs on either side give the row its times. Where those are out of order, either may be wrong, so the row
    // reaches from its claim's start to the later of them.
    const beforeMs = runEndingAt.get(first - 1n)?.lastAtMs;
    const afterMs = runStartingAt.get(end)?.firstAtMs;
    if (growing?.status !== status || starting.length > 0) {
      const isInOrder =
        beforeMs !== undefined && beforeMs <= Math.min(afterMs ?? Infinity, basis.untilMs ?? basis.fromMs);
      const fromMs = starting[0]?.fromMs ?? (isInOrder ? beforeMs : basis.fromMs);
      growing = { ...basis, fromMs, firstId: String(first), status };
      rows.push(growing);
    }
    growing.lastId = String(end - 1n);
    const untilMs = afterMs !== undefined && afterMs >= growing.fromMs ? afterMs : (latestEnd(covering) ?? 0);
    growing.untilMs = Math.max(growing.fromMs, untilMs, beforeMs ?? 0);
  });
  return endFilledRowsAtMissingIds(rows);
}

function filledRow(claim: IdRangeGap, sameStart: readonly IdRangeGap[]): Gap {
  const lastId = sameStart.map((other) => BigInt(other.lastId)).reduce((a, b) => (a > b ? a : b));
  return { ...claim, status: 'filled', lastId: String(lastId), untilMs: latestEnd(sameStart) };
}

function endFilledRowsAtMissingIds(rows: readonly Gap[]): Gap[] {
  return rows.map((row, index) => {
    if (row.status !== 'filled' || !hasIdRange(row)) return row;
    const missing = rows.find((later, laterIndex) => laterIndex > index && later.status !== 'filled');
    if (missing?.firstId === undefined || BigInt(missing.firstId) > BigInt(row.lastId)) return row;
    return { ...row, lastId: String(BigInt(missing.firstId) - 1n), untilMs: Math.max(row.fromMs, missing.fromMs) };
  });
}

function idsOf({ firstId = '0', lastId = firstId }: Gap): [bigint, bigint] {
  return [BigInt(firstId), isNumericId(lastId) ? BigInt(lastId) : BigInt(firstId)];
}
