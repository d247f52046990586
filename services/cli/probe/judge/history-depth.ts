// Judges how far back a market's history goes, and whether its answers hold what was asked for.
import { FEWEST_KEPT_ROWS, SHORTEST_KEPT_MS } from '../../../../libs/gaps/by-history/history-read.js';
import { MINUTE_MS } from '../../../../libs/market/time.js';
import { SAME_TRADE_WITHIN_MS } from '../../../../libs/market/validation/tick.js';
import { plural } from '../../terminal.js';
import { type Assumptions, inOrder, keyOf, type Market, newPushesOf, ticksOf } from '../observations.js';
import type { Comparison } from './comparison.js';
import { formatDuration, type Verdict } from './finding.js';

/** A history of fewer trades gets a remark, unless the protocol is known to have no more. */
const AMPLE_ROWS = 1000;

/** Returns the size of an answer that looked whole, if other reads gave trades from its span that it lacks. */
export function silentRowCapOf({ deep, beforeDeep, polls, recent }: Market): number | undefined {
  const ticks = ticksOf(deep);
  const [oldest, newest] = [ticks[0], ticks.at(-1)];
  if (!deep?.isFinished || deep.isCut || !oldest || !newest) return undefined;
  const lacksOlder = ticksOf(beforeDeep).some(({ tradedAtMs }) => tradedAtMs < oldest.tradedAtMs);
  const lacksNewer = [...polls, recent].flatMap(ticksOf).some(({ tradedAtMs }) => tradedAtMs > newest.tradedAtMs);
  return lacksOlder || lacksNewer ? ticks.length : undefined;
}

export function judgeHistoryDepth(
  comparison: Comparison | undefined,
  assumed: Assumptions,
  leadMs: number | undefined,
): Verdict {
  const deep = comparison?.market.deep;
  if (!comparison || !deep) return { result: 'unknown', detail: 'History could not be read far back.' };
  const { market, offsetMs } = comparison;
  const rowCap = silentRowCapOf(market);
  if (rowCap !== undefined) {
    const detail = `An answer stops at ${plural(rowCap, 'trade')} without notice, so a gap could wrongly be called filled.`;
    return {
      result: 'warning',
      detail,
      settings: assumed.ownSettings.includes('historyRowCap') ? { historyRowCap: rowCap } : undefined,
    };
  }
  const ticks = inOrder(ticksOf(deep));
  const [oldest] = ticks;
  if (!oldest) return { result: 'unknown', detail: `History gave no trade of ${market.symbol}.` };

  const nowMs = deep.startedAtMs + (leadMs ?? 0) + offsetMs;
  const ageMs = Math.max(0, nowMs - oldest.tradedAtMs);
  const reach = `The history of ${market.symbol} reaches back`;
  if (!hasOlderTrades(comparison, oldest.tradedAtMs)) {
    const lacking = lackingById(market);
    if (lacking > 0) {
      const detail = `Asked for trades by their ids, history left out ${lacking} that it has. Gaps would be lost.`;
      return { result: 'warning', detail };
    }
    if (ticks.length >= FEWEST_KEPT_ROWS || ageMs >= SHORTEST_KEPT_MS) {
      return { result: 'ok', detail: `${reach} at least ${formatDuration(ageMs)}.` };
    }
    const seen = `${reach} ${formatDuration(ageMs)}, with ${plural(ticks.length, 'trade')}.`;
    return { result: 'unknown', detail: `${seen} Nothing shows whether the market had earlier ones.` };
  }
  if (!deep.isFinished)
    return { result: 'ok', detail: `${reach} ${formatDuration(ageMs)}. A longer break loses trades.` };

  // A read of several pages also gathers the trades that happen meanwhile.
  const count = deep.stretches.length > 1 ? Math.max(...deep.stretches.map(({ length }) => length)) : ticks.length;
  const kept = `${reach} only ${plural(count, 'trade')}, which now cover ${formatDuration(ageMs)}. A longer break loses trades.`;
  if (count < FEWEST_KEPT_ROWS)
    return { result: 'warning', detail: `${kept} Tickwell assumes ${FEWEST_KEPT_ROWS} or more.` };
  return { result: count < (deep.capacity ?? AMPLE_ROWS) ? 'note' : 'ok', detail: kept };
}

/** Whether a push, an earlier read or a candle shows a trade from before this time. */
function hasOlderTrades({ market, offsetMs }: Comparison, timeMs: number): boolean {
  const { polls, candles } = market;
  // The deep read looks back only so far, and a quiet market's newest trades can be older than that.
  const isOlder = (otherMs: number): boolean => otherMs < timeMs && otherMs > (candles?.span.fromMs ?? 0);
  return (
    newPushesOf(market).some(({ tradedAtMs }) => isOlder(tradedAtMs + offsetMs + SAME_TRADE_WITHIN_MS)) ||
    polls.flatMap(ticksOf).some(({ tradedAtMs }) => isOlder(tradedAtMs)) ||
    (candles?.bars ?? []).some(
      ({ startMs, volume }) => volume !== '0' && isOlder(startMs + MINUTE_MS + SAME_TRADE_WITHIN_MS),
    )
  );
}

function lackingById({ byId }: Market): number {
  const given = new Set(ticksOf(byId?.read).map(keyOf));
  return byId?.asked.filter((tick) => !given.has(keyOf(tick))).length ?? 0;
}
