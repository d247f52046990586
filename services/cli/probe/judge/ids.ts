// Judges whether each symbol's trade ids are unique and consecutive.
import { compareBigInts } from '../../../../libs/gaps/position.js';
import { compareIds, SAME_TRADE_WITHIN_MS } from '../../../../libs/market/validation/tick.js';
import { type Assumptions, inOrder, type Read } from '../observations.js';
import { type Comparison, stretchesOf } from './comparison.js';
import type { Verdict } from './finding.js';

const FEWEST_STEPS = 10;
/** Fewer skips than this may be trades that the venue has cancelled. */
const SKIPS_OF_A_HABIT = 3;
/** Ids are in no order if they fall in this share of the steps. Trades that are stamped early make a few fall. */
const UNORDERED_SHARE = 0.2;

/** What the ids of one market do from each trade to the next. */
interface Steps {
  readonly count: number;
  /** How many ids come again so soon that the sink takes the two trades for one. */
  readonly repeats: number;
  readonly skips: number;
  readonly falls: number;
}

export function judgeIds(comparisons: readonly Comparison[], assumed: Assumptions): Verdict {
  // A push that was left out looks like a skipped id, so pushes are used only if there is no history at all.
  const hasHistory = comparisons.some(({ rows }) => rows.length > 0);
  const all = comparisons.map(({ market, undecodedIds }) =>
    stepsOf(hasHistory ? stretchesOf(market) : market.runs.map(({ pushes }) => inOrder(pushes)), undecodedIds),
  );
  const total = (figure: keyof Steps): number => all.reduce((sum, steps) => sum + steps[figure], 0);
  const [count, repeats, skips] = [total('count'), total('repeats'), total('skips')];
  const isAdjustable = assumed.ownSettings.includes('consecutiveIds');
  const turnOff = assumed.consecutiveIds && isAdjustable ? { consecutiveIds: false } : undefined;
  const steps = `${count} steps`;

  if (repeats > 0) {
    const detail = `Different trades had the same id, in ${repeats} of ${steps}. Tickwell stores only the first of them.`;
    const isHabit = repeats >= SKIPS_OF_A_HABIT;
    return {
      result: isHabit && repeats > count / 2 ? 'failed' : 'warning',
      detail,
      settings: isHabit ? turnOff : undefined,
    };
  }
  if (skips >= SKIPS_OF_A_HABIT) {
    const detail = `They did not rise by one in ${skips} of ${steps}: ${describeHabit(comparisons, total('falls') / count)}.`;
    if (!assumed.consecutiveIds) return { result: 'ok', detail: `${detail} Tickwell does not expect them to.` };
    return {
      result: 'warning',
      detail: `${detail} ${hasHistory ? 'Tickwell' : 'Unless those pushes were left out, Tickwell'} would report trades as lost that never happened.`,
      settings: turnOff,
    };
  }
  if (skips > 0 && assumed.consecutiveIds) {
    return {
      result: 'note',
      detail: `They skip in ${skips} of ${steps}. Tickwell would report each skipped id as lost.`,
    };
  }
  if (count < FEWEST_STEPS)
    return { result: 'unknown', detail: 'Too few trades were seen to tell how they are numbered.' };
  if (skips > 0) return { result: 'ok', detail: `They skip in ${skips} of ${steps}, as Tickwell allows them to.` };
  const detail = `They rose by one in all ${steps}.`;
  // A counter that all symbols share looks the same while only one of them trades.
  const isProven = all.filter((each) => each.count >= FEWEST_STEPS).length > 1;
  if (assumed.consecutiveIds || !isAdjustable || !isProven) return { result: 'ok', detail };
  return {
    result: 'note',
    detail: `${detail} Tickwell could name each missing trade.`,
    settings: { consecutiveIds: true },
  };
}

function stepsOf(stretches: Read['stretches'], undecodedIds: ReadonlySet<string>): Steps {
  const ticks = inOrder(stretches.flat());
  // The reads overlap, so each step is kept once, under the id that it leads to.
  const isSkipTo = new Map<string, boolean>();
  for (const stretch of stretches) {
    const ids = [...new Set(stretch.map(({ tradeId }) => tradeId))];
    const numbers = ids.filter(isNumber).map(BigInt).sort(compareBigInts);
    for (const id of ids) if (!isNumber(id)) isSkipTo.set(id, true);
    for (const [previous, id] of neighbours(numbers)) {
      let expected = previous + 1n;
      while (expected < id && undecodedIds.has(String(expected))) expected++;
      isSkipTo.set(String(id), id !== expected && isSkipTo.get(String(id)) !== false);
    }
  }
  const lastAtMs = new Map<string, number>();
  let repeats = 0;
  for (const { tradeId, tradedAtMs } of ticks) {
    if (tradedAtMs - (lastAtMs.get(tradeId) ?? -Infinity) <= SAME_TRADE_WITHIN_MS) repeats++;
    lastAtMs.set(tradeId, tradedAtMs);
  }
  const falls = neighbours(ticks).filter(
    ([a, b]) => a.tradedAtMs < b.tradedAtMs && compareIds(a.tradeId, b.tradeId) > 0,
  ).length;
  return {
    count: isSkipTo.size + repeats,
    repeats,
    skips: [...isSkipTo.values()].filter(Boolean).length,
    falls,
  };
}

function describeHabit(comparisons: readonly Comparison[], fallingShare: number): string {
  const ticks = comparisons.flatMap(({ rows, pushes }) => (rows.length > 0 ? rows : inOrder(pushes)));
  if (ticks.some(({ tradeId }) => !isNumber(tradeId))) return 'they are not numbers';
  if (fallingShare >= UNORDERED_SHARE) return 'they are in no order';
  // With one counter, no id is in two markets, and the id after a market's is often another market's.
  const owners = new Map(ticks.map(({ tradeId, symbol }) => [BigInt(tradeId), symbol]));
  const handovers = [...owners].filter(([id, symbol]) => (owners.get(id + 1n) ?? symbol) !== symbol).length;
  return owners.size === ticks.length && handovers >= SKIPS_OF_A_HABIT ? 'the symbols share one counter' : 'they skip';
}

function isNumber(id: string): boolean {
  return /^\d+$/.test(id);
}

function neighbours<Item>(items: readonly Item[]): [Item, Item][] {
  return items.slice(1).map((item, at) => [items[at] as Item, item]);
}
