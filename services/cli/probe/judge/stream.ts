// Judges what the venue pushed: its rows, its clock, and whether it left out any trade.
import type { Tick } from '../../../../libs/market/records/trades.js';
import { SECOND_MS } from '../../../../libs/market/time.js';
import { CLOCK_LEAD_MS, SAME_TRADE_WITHIN_MS } from '../../../../libs/market/validation/tick.js';
import type { Malformed } from '../../../../libs/venues/contract.js';
import { plural } from '../../terminal.js';
import { keyOf, newPushesOf, type Observations, pushesOf, type Run, ticksOf } from '../observations.js';
import type { Comparison } from './comparison.js';
import { formatDuration, median, type Verdict } from './finding.js';

/** It takes this many trades to show a pattern, and to outvote one with a wrong time. */
const SEVERAL_TRADES = 3;
/** A trade this near to the start or the end of a run may have been pushed outside it. */
const START_GRACE_MS = SECOND_MS;
const END_GRACE_MS = 3 * SECOND_MS;

/** The venue's clock minus ours, estimated as a subscriber does it. */
export function clockLeadOf({ markets }: Observations): number | undefined {
  const leadsMs = markets.flatMap(newPushesOf).map(({ tradedAtMs, receivedAtMs }) => tradedAtMs - receivedAtMs);
  return leadsMs.length < SEVERAL_TRADES ? undefined : median(leadsMs);
}

export function judgeClock(leadMs: number | undefined): Verdict {
  if (leadMs === undefined)
    return { result: 'unknown', detail: 'Too few trades were pushed to tell the time by them.' };
  const size = Math.abs(leadMs);
  const lead =
    leadMs > 0
      ? `The venue's clock is ${formatDuration(size)} ahead of this host's.`
      : `Trades arrive ${formatDuration(size)} after their time, by the network's delay and the two clocks together.`;
  if (size <= SAME_TRADE_WITHIN_MS) return { result: 'ok', detail: lead };
  const effect =
    size > CLOCK_LEAD_MS
      ? `Tickwell assumes ${formatDuration(CLOCK_LEAD_MS)} at most.`
      : 'Trades can be collected, but TickwellClockSkew will fire.';
  return { result: 'warning', detail: `${lead} ${effect} Check this host's clock.` };
}

export function judgeRows({ markets, malformed, rowForm }: Observations): Verdict {
  const pushes = markets.flatMap(pushesOf);
  const [pushed, read] = [distinct(malformed.pushed), distinct(malformed.read)];
  const [example] = [...pushed, ...read];
  if (example) {
    const counts = [pushed.length > 0 && `${pushed.length} pushed`, read.length > 0 && `${read.length} from history`];
    const detail = `Some rows could not be decoded (${counts.filter(Boolean).join(', ')}): ${example.reason}.`;
    // A frame that names no trade may be a greeting or a notice.
    const areTrades = pushed.length >= SEVERAL_TRADES || pushed.some(({ id, symbol }) => (id ?? symbol) !== undefined);
    const result = areTrades && markets.flatMap(newPushesOf).length === 0 ? 'failed' : 'warning';
    return { result, detail: `${detail} Each would become a dead letter.` };
  }
  if (pushes.length === 0) return { result: 'unknown', detail: 'No trade was pushed.' };
  const form = rowForm ? ` A pushed trade is ${rowForm}.` : '';
  const sides = pushes.some(({ side }) => side === undefined) ? " Some lack the taker's side." : '';
  return { result: 'ok', detail: `Every row was decoded.${form}${sides}` };
}

/** History gives the same bad row in each read. */
function distinct(rows: readonly Malformed[]): Malformed[] {
  return [...new Map(rows.map((row) => [row.payload, row])).values()];
}

export function judgePushes(comparisons: readonly Comparison[], leadMs: number | undefined): Verdict {
  const pushes = comparisons.flatMap(({ market }) => newPushesOf(market));
  const skipping = comparisons
    .map((comparison) => ({ symbol: comparison.market.symbol, count: unpushed(comparison, leadMs).length }))
    .filter(({ count }) => count > 0);
  const skipped = skipping.reduce((sum, { count }) => sum + count, 0);
  const missing = `${plural(skipped, 'trade')} of ${skipping.map(({ symbol }) => symbol).join(', ')}`;
  if (pushes.length === 0 && skipped >= SEVERAL_TRADES) {
    return { result: 'failed', detail: `No new trade was pushed, although history shows ${missing} in that time.` };
  }
  if (pushes.length === 0) {
    return { result: 'unknown', detail: 'No new trade was pushed. Watch for longer, or name a busier symbol.' };
  }
  const arrived = `${plural(pushes.length, 'new trade')} arrived.`;
  if (skipped > 0) {
    const effect = 'Tickwell recovers such trades while history keeps them.';
    return { result: 'warning', detail: `${arrived} History shows ${missing} that the venue did not push. ${effect}` };
  }
  const runs = comparisons.flatMap(({ market }) => market.runs);
  const repeats = runs.reduce((sum, run) => sum + run.pushes.length - new Set(run.pushes.map(keyOf)).size, 0);
  if (repeats > 0)
    return { result: 'note', detail: `${arrived} ${repeats} of them were repeats, which Tickwell drops.` };
  const isCompared = comparisons.some(({ rowOf }) => rowOf.size > 0);
  if (!isCompared) return { result: 'unknown', detail: `${arrived} Only history could show whether any was left out.` };
  return { result: 'ok', detail: `${arrived} History showed none that was left out.` };
}

/** The trades in history that happened during a run, and were not pushed. */
function unpushed(comparison: Comparison, leadMs: number | undefined): Tick[] {
  const { market, rows, pushes, rowOf, offsetMs, undecodedIds } = comparison;
  // A history that has none of the pushes may be another market's, which is a finding of its own.
  const newPushes = newPushesOf(market);
  if (newPushes.length > 0 && !newPushes.some((push) => rowOf.has(push))) return [];
  const pushed = new Set([...rowOf.values()].map(keyOf));
  // Where history holds two trades that look alike, both of their pushes are paired with the same one.
  const pushedTimesMs = new Set(pushes.map(({ tradedAtMs }) => tradedAtMs + offsetMs));
  const isRenumbered = [...rowOf].some(([push, row]) => push.tradeId !== row.tradeId);
  // Without the clock's lead, a trade counts only if the first read did not have it yet.
  const knownUntilMs = leadMs === undefined ? (ticksOf(market.polls[0]).at(-1)?.tradedAtMs ?? 0) : 0;
  const isDuring = ({ fromMs, untilMs, pushes: own }: Run, timeMs: number): boolean =>
    timeMs > Math.min(own[0]?.tradedAtMs ?? Infinity, fromMs + (leadMs ?? 0) + START_GRACE_MS) &&
    timeMs < Math.max(own.at(-1)?.tradedAtMs ?? 0, untilMs + (leadMs ?? 0) - END_GRACE_MS);
  return rows.filter(
    (row) =>
      row.tradedAtMs > knownUntilMs &&
      !pushed.has(keyOf(row)) &&
      !undecodedIds.has(row.tradeId) &&
      !(isRenumbered && pushedTimesMs.has(row.tradedAtMs)) &&
      market.runs.some((run) => isDuring(run, row.tradedAtMs - offsetMs)),
  );
}
