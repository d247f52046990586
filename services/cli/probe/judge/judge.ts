import type { Assumptions, Observations } from '../observations.js';
import { judgeBreaks, judgeCalls, judgeRateLimit } from './calls.js';
import { judgeCandles } from './candles.js';
import { compare } from './comparison.js';
import type { Finding, Verdict } from './finding.js';
import { judgeHistoryDepth, silentRowCapOf } from './history-depth.js';
import { judgeHistoryLag } from './history-lag.js';
import { judgeIds } from './ids.js';
import { judgeSameTrades } from './same-trades.js';
import { clockLeadOf, judgeClock, judgePushes, judgeRows } from './stream.js';

export interface Judgement {
  /** False if trades cannot be collected. */
  readonly ok: boolean;
  /** The symbols that were watched. */
  readonly symbols: readonly string[];
  readonly findings: readonly Finding[];
  /** The venue's clock minus ours, or null if too few trades were pushed. */
  readonly clockLeadMs: number | null;
  readonly suggestedSettings: NonNullable<Finding['settings']>;
}

export function judge(seen: Observations, assumed: Assumptions): Judgement {
  const watched = seen.markets.filter(({ runs }) => runs.length > 0);
  const leadMs = clockLeadOf(seen);
  const findings = judgeCalls(seen, assumed);
  const verdicts = {
    breaks: judgeBreaks(seen),
    'rate-limit': judgeRateLimit(seen, assumed),
    ...(watched.length > 0 && judgeTrades(seen, assumed, leadMs)),
  };
  for (const [check, verdict] of Object.entries(verdicts)) if (verdict) findings.push({ check, ...verdict });
  if (watched.length === 0 && !findings.some(({ result }) => result === 'failed')) {
    findings.push({
      check: 'pushes',
      result: 'failed',
      detail: 'The probe ended before any symbol was subscribed to.',
    });
  }
  return {
    ok: findings.every(({ result }) => result !== 'failed'),
    symbols: watched.map(({ symbol }) => symbol),
    findings,
    clockLeadMs: leadMs ?? null,
    suggestedSettings: Object.fromEntries(findings.flatMap(({ settings = {} }) => Object.entries(settings))),
  };
}

function judgeTrades(
  seen: Observations,
  assumed: Assumptions,
  leadMs: number | undefined,
): Record<string, Verdict | undefined> {
  const comparisons = seen.markets.map((market) => compare(market, [...seen.malformed.pushed, ...seen.malformed.read]));
  const deepest = comparisons.find(({ market }) => market.deep);
  const withCandles = comparisons.find(({ market }) => market.candles);
  return {
    rows: judgeRows(seen),
    pushes: judgePushes(comparisons, leadMs),
    ids: judgeIds(comparisons, assumed),
    'same-trades': judgeSameTrades(comparisons),
    'history-depth': judgeHistoryDepth(deepest, assumed, leadMs),
    'history-lag': judgeHistoryLag(comparisons, assumed, leadMs, deepest && silentRowCapOf(deepest.market)),
    clock: judgeClock(leadMs),
    'candle-values': withCandles && judgeCandles(withCandles),
  };
}
