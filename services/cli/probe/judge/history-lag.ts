// Judges how far history trails the stream.
import { SECOND_MS } from '../../../../libs/market/time.js';
import { type Assumptions, newPushesOf, type Read, ticksOf } from '../observations.js';
import type { Comparison } from './comparison.js';
import { formatDuration, type Verdict } from './finding.js';

/** A shorter lag is not worth a remark. */
const NOTABLE_MS = 250;

/** When a trade happened by our clock, and the time that history gives it. */
interface Trade {
  readonly atMs: number;
  readonly timeMs: number;
}

/** @param rowCap A read with this many rows was cut without notice, and may lack the newest trades for that reason. */
export function judgeHistoryLag(
  comparisons: readonly Comparison[],
  { historyLagMs }: Assumptions,
  leadMs: number | undefined,
  rowCap: number = Infinity,
): Verdict {
  let [leastMs, quickestMs, hasShownPushes] = [0, Infinity, false];
  for (const comparison of comparisons) {
    const trades = tradesOf(comparison, leadMs);
    hasShownPushes ||= trades.length > 0 && comparison.rowOf.size > 0;
    for (const poll of comparison.market.polls.filter((read) => read.isFinished && ticksOf(read).length < rowCap)) {
      const bounds = boundsOf(poll, trades);
      [leastMs, quickestMs] = [Math.max(leastMs, bounds.leastMs), Math.min(quickestMs, bounds.mostMs)];
    }
  }
  const allowed = `historyLag allows ${formatDuration(historyLagMs)}`;
  const trails = `History trails the stream by ${formatDuration(leastMs)} or more`;
  if (leastMs > historyLagMs) {
    const caveat = quickestMs < Infinity ? '' : ' It never caught up, so probe again with a longer --duration.';
    const detail = `${trails}, but ${allowed}. Gaps would be judged too early.${caveat}`;
    return { result: 'warning', detail, settings: { historyLag: `${Math.ceil((2 * leastMs) / SECOND_MS)}s` } };
  }
  if (quickestMs === Infinity || (!hasShownPushes && leastMs < NOTABLE_MS)) {
    const soFar = leastMs < NOTABLE_MS ? '' : ` ${trails}, and ${allowed}.`;
    return { result: 'unknown', detail: `No new trade reached history while it was watched.${soFar}` };
  }
  if (leastMs >= NOTABLE_MS) return { result: 'note', detail: `${trails}, and ${allowed}.` };
  const shown = `History showed a trade within ${formatDuration(quickestMs)} of its push`;
  if (quickestMs > historyLagMs) return { result: 'unknown', detail: `${shown}, and was not read sooner; ${allowed}.` };
  return { result: 'ok', detail: `${shown}, and no read found it trailing.` };
}

/**
 * The trades whose moment is known, in history's order. Those that reach history from before the watch are dated by the
 * venue's clock, which measures a lag that is longer than the watch.
 */
function tradesOf({ market, rows, rowOf, offsetMs }: Comparison, leadMs: number | undefined): Trade[] {
  const trades = newPushesOf(market).map((push) => ({
    atMs: push.receivedAtMs,
    timeMs: rowOf.get(push)?.tradedAtMs ?? push.tradedAtMs + offsetMs,
  }));
  const firstPushedMs = trades[0]?.timeMs ?? 0;
  const knownUntilMs = ticksOf(market.polls[0]).at(-1)?.tradedAtMs ?? Infinity;
  for (const { tradedAtMs: timeMs } of rows) {
    if (leadMs === undefined || timeMs <= knownUntilMs || timeMs >= firstPushedMs) continue;
    trades.push({ atMs: timeMs - offsetMs - leadMs, timeMs });
  }
  return trades.sort((a, b) => a.timeMs - b.timeMs);
}

/** The oldest trade that a read lacks shows the least that history trails, and the newest that it has shows the most. */
function boundsOf(poll: Read, trades: readonly Trade[]): { leastMs: number; mostMs: number } {
  const newestMs = ticksOf(poll).at(-1)?.tradedAtMs ?? 0;
  const last = trades.findLastIndex(({ timeMs }) => timeMs <= newestMs);
  return {
    leastMs: poll.startedAtMs - (trades[last + 1]?.atMs ?? Infinity),
    mostMs: Math.max(0, poll.endedAtMs - (trades[last]?.atMs ?? -Infinity)),
  };
}
