// Judges which calls work, and how the venue treated the connection.
import { unlistedSymbols } from '../../../../libs/capture/subscriptions/selection.js';
import { nearest } from '../../../../libs/config/problems.js';
import { groupBy } from '../../../../libs/runtime/collections.js';
import { plural } from '../../terminal.js';
import type { Assumptions, Call, CallName, Observations } from '../observations.js';
import type { Finding, Verdict } from './finding.js';

/** Trades cannot be collected without these. */
const ESSENTIAL: readonly CallName[] = ['connect', 'instruments', 'subscribe'];

const CONSEQUENCES: Partial<Record<CallName, string>> = {
  login: 'It was not tried again, and no account can be collected.',
  ping: 'A subscriber would replace the connection whenever the venue sends nothing for a while.',
  history: 'Without history, the trades of every break are lost.',
  'history-by-id': 'A break of more than a few trades cannot be filled.',
  candles: "Bars cannot be compared with the venue's candles.",
};

export function judgeCalls(seen: Observations, assumed: Assumptions): Finding[] {
  const findings: Finding[] = [];
  for (const [check, calls] of groupBy(seen.calls, ({ name }) => name)) {
    // A call that the protocol answers by itself, such as a login where each read is signed, has tested nothing.
    const isUntested = check !== 'connect' && check !== 'ping' && calls.every((call) => isSilentSuccess(call));
    if (check === 'instruments' && seen.listing) findings.push({ check, ...judgeListing(seen, assumed, calls) });
    else if (check === 'subscribe' && seen.subscriptionLimit)
      findings.push({ check, ...overLimit(seen.subscriptionLimit) });
    else if (!isUntested) findings.push({ check, ...judgeCall(calls, assumed) });
  }
  return findings;
}

function isSilentSuccess({ requests, failure }: Call): boolean {
  return requests.length === 0 && failure === undefined;
}

function judgeCall(all: readonly [Call, ...Call[]], assumed: Assumptions): Verdict {
  const [{ name }] = all;
  const successes = all.filter(({ failure }) => !failure);
  if (successes.length === 0) return neverWorked(all, assumed);
  // Breaks and the rate limit have findings of their own.
  const failed = all.filter(({ failure }) => failure?.kind === 'other' || failure?.kind === 'unsupported');
  const lasting = failed.filter(({ subject }) => !successes.some((call) => call.subject === subject));
  if (name === 'subscribe' && lasting.length > 0) {
    const symbols = [...new Set(lasting.map(({ subject }) => subject))].join(', ');
    return { result: 'warning', detail: `It failed for ${symbols}: ${reasonOf(lasting)}.` };
  }
  if (failed.length > 0) {
    return { result: 'note', detail: `It failed ${failed.length} of ${all.length} times: ${reasonOf(failed)}.` };
  }
  const detour = successes.flatMap(({ requests }) => requests).find(({ failure }) => failure !== undefined)?.failure;
  if (detour) return { result: 'note', detail: `It works${through(successes)}, after another way failed: ${detour}.` };
  return { result: 'ok', detail: `It works${through(successes)}.` };
}

function neverWorked(calls: readonly [Call, ...Call[]], { ownSettings }: Assumptions): Verdict {
  const [{ name }] = calls;
  const detail = `It failed: ${reasonOf(calls)}.`;
  if (ESSENTIAL.includes(name)) {
    const suspects = name === 'connect' ? [] : ownSettings;
    return { result: 'failed', detail: suspects.length > 0 ? `${detail} ${checkOwn(suspects)}` : detail };
  }
  const kinds = new Set(calls.map(({ failure }) => failure?.kind));
  if (kinds.has('no-login') && !kinds.has('other') && !kinds.has('unsupported')) {
    return {
      result: 'unknown',
      detail: `It failed after a break, and the probe logs in only once: ${reasonOf(calls)}.`,
    };
  }
  // A venue may close the socket on a call that it lacks, so a break is taken for chance only once.
  if (kinds.size === 1 && (kinds.has('rate-limit') || (kinds.has('break') && calls.length === 1 && name !== 'login'))) {
    return { result: 'unknown', detail: `It could not be tested: ${reasonOf(calls)}.` };
  }
  const settings = name === 'candles' && kinds.has('unsupported') ? { candleInterval: 'off' } : undefined;
  return { result: 'warning', detail: `${detail} ${CONSEQUENCES[name] ?? ''}`.trimEnd(), settings };
}

function overLimit(limit: number): Verdict {
  const detail = `A socket took only ${plural(limit, 'subscription')}. A new socket took a symbol that it had refused.`;
  return { result: 'warning', detail, settings: { subscriptionsPerSocket: limit } };
}

function judgeListing({ listing, markets }: Observations, assumed: Assumptions, calls: readonly Call[]): Verdict {
  const { isListed = false, symbols = [] } = listing ?? {};
  if (!isListed) {
    const result = markets.length > 0 ? 'note' : 'failed';
    return { result, detail: 'The venue gives no list, so symbols are used as they are written, and "*" cannot be.' };
  }
  if (symbols.length === 0) {
    return { result: 'failed', detail: `The venue lists no instruments. ${checkOwn(assumed.ownSettings)}`.trimEnd() };
  }
  const listed = `The venue lists ${plural(symbols.length, 'instrument')}${through(calls)}`;
  const missing = unlistedSymbols(
    assumed,
    symbols.map((symbol) => ({ symbol })),
  ).map((name) => {
    const guess = nearest(name, symbols);
    return guess ? `${name} (did you mean ${guess}?)` : name;
  });
  if (missing.length === 0) return { result: 'ok', detail: `${listed}.` };
  return { result: markets.length > 0 ? 'warning' : 'failed', detail: `${listed}, but not ${missing.join(', ')}.` };
}

export function judgeBreaks({ breaks, calls }: Observations): Verdict | undefined {
  const hasConnected = calls.some(({ name, failure }) => name === 'connect' && !failure);
  if (!hasConnected) return undefined;
  if (breaks.length === 0) return { result: 'ok', detail: 'The connection stayed open.' };
  const detail = `The connection broke ${plural(breaks.length, 'time')}: ${breaks[0]}. Each break opens a gap.`;
  return { result: breaks.length > 1 ? 'warning' : 'note', detail };
}

export function judgeRateLimit({ rateLimitAnswers }: Observations, assumed: Assumptions): Verdict | undefined {
  if (rateLimitAnswers === 0) return undefined;
  return {
    result: 'warning',
    detail:
      `The venue turned down ${plural(rateLimitAnswers, 'request')} for its rate limit, at ` +
      `${assumed.requestsPerSecond} a second or fewer. Other programs at this address count too. Try half.`,
    settings: { requestsPerSecond: Math.max(0.001, assumed.requestsPerSecond / 2) },
  };
}

function checkOwn(ownSettings: readonly string[]): string {
  // This one changes no request.
  const settings = ownSettings.filter((name) => name !== 'consecutiveIds');
  return settings.length > 0 ? `This protocol's own settings may be the cause: ${settings.join(', ')}.` : '';
}

function reasonOf(calls: readonly Call[]): string {
  return calls.find(({ failure }) => failure)?.failure?.reason.replace(/\.$/, '') ?? '';
}

function through(calls: readonly Call[]): string {
  const names = calls.flatMap(({ requests }) => requests.flatMap(({ name, failure }) => (failure ? [] : name)));
  return names.length > 0 ? ` (${[...new Set(names)].join(', ')})` : '';
}
