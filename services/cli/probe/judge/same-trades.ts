// Judges whether a trade has the same id, time and values in its push as in history.
import type { Tick } from '../../../../libs/market/records/trades.js';
import { widen } from '../../../../libs/market/time.js';
import { SAME_TRADE_WITHIN_MS } from '../../../../libs/market/validation/tick.js';
import { plural } from '../../terminal.js';
import { newPushesOf } from '../observations.js';
import { type Comparison, isCovered } from './comparison.js';
import { formatDuration, type Verdict } from './finding.js';

const FIELDS = [
  ['tradeId', 'id', 'Tickwell cannot check the pushes against history, and a backfill stores trades twice'],
  ['price', 'price', 'A trade that comes both ways becomes a dead letter'],
  ['quantity', 'quantity', 'A trade that comes both ways becomes a dead letter'],
  ['side', 'side', 'The stored side depends on the way by which a trade came first'],
] as const;

/** One path may round a time to the microsecond, while the other cuts it. */
const ROUNDING_US = 1;

type Pair = readonly [push: Tick, row: Tick];

export function judgeSameTrades(comparisons: readonly Comparison[]): Verdict {
  const pairs = comparisons.flatMap(({ rowOf }): Pair[] => [...rowOf]);
  const absent = comparisons.flatMap(absentFromHistory).length;
  if (pairs.length === 0 && absent === 0) {
    return { result: 'unknown', detail: 'No trade was seen both in a push and in history.' };
  }
  if (pairs.length === 0) {
    const detail = `History has none of the ${plural(absent, 'trade')} pushed in its span. It may be another market's.`;
    return { result: 'warning', detail: `${detail} The trades of every break would be lost.` };
  }
  const share = (count: number): string => `${count} of ${plural(pairs.length, 'trade')}`;
  const problems = FIELDS.flatMap(([field, name, effect]) => {
    const differing = pairs.filter(([push, row]) => push[field] && row[field] && push[field] !== row[field]);
    const [push, row] = differing[0] ?? [];
    if (!push || !row) return [];
    return `The ${name} differs in ${share(differing.length)}: ${push[field]} was pushed, and history has ${row[field]}. ${effect}.`;
  });
  if (absent > 0) problems.push(`History lacks ${plural(absent, 'pushed trade')}, although it has later ones.`);

  const shifts = pairs.filter(([push, row]) => Math.abs(timeUsOf(push) - timeUsOf(row)) > ROUNDING_US);
  const shiftsMs = shifts.map(([push, row]) => Math.abs(push.tradedAtMs - row.tradedAtMs)).filter((ms) => ms > 0);
  const mostMs = shiftsMs.reduce((a, b) => Math.max(a, b), 0);
  const shifted = `The time differs in ${share(shiftsMs.length)}, by up to ${formatDuration(mostMs)}.`;
  const limit = formatDuration(SAME_TRADE_WITHIN_MS);
  if (mostMs > SAME_TRADE_WITHIN_MS)
    problems.push(`${shifted} Beyond ${limit}, a trade that comes both ways is stored twice.`);
  if (problems.length > 0) return { result: 'warning', detail: problems.join(' ') };
  if (mostMs > 0) return { result: 'note', detail: `${shifted} Tickwell allows for ${limit}.` };
  if (shifts.length > 0) {
    const detail = `The microseconds differ in ${share(shifts.length)}. The column venue_time keeps those that came first.`;
    return { result: 'note', detail };
  }
  return {
    result: 'ok',
    detail: `Pushes and history agree on the id, time and values of ${plural(pairs.length, 'trade')}.`,
  };
}

function timeUsOf({ venueTimeUs, tradedAtMs }: Tick): number {
  return venueTimeUs ?? tradedAtMs * 1000;
}

/** The pushes that history does not have, although it was read on both sides of them. */
function absentFromHistory(comparison: Comparison): Tick[] {
  const { market, rowOf, offsetMs, undecodedIds } = comparison;
  // The two paths need not differ by the same time in every trade.
  const marginMs = offsetMs === 0 && rowOf.size > 0 ? 0 : SAME_TRADE_WITHIN_MS;
  return newPushesOf(market).filter((push) => {
    const timeMs = push.tradedAtMs + offsetMs;
    const isFound = rowOf.has(push) || undecodedIds.has(push.tradeId);
    return !isFound && isCovered(comparison, widen({ fromMs: timeMs, untilMs: timeMs }, marginMs));
  });
}
