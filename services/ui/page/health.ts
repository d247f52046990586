// What the page says of whether the data is whole.
import type { MarketState, MarketSummary, Overview } from './api.js';
import { type Child, html } from './dom.js';
import { count, duration } from './format.js';

const STATE_MEANINGS: Readonly<Record<MarketState, string>> = {
  live: 'Subscribed, and its trades are being stored.',
  behind: 'Its newest trades have not reached QuestDB. Check Kafka and the sink.',
  subscribing: 'The venue has not confirmed the subscription yet.',
  waiting: 'Waiting to subscribe again.',
  refused: 'The venue refused the subscription.',
  unknown: 'No subscriber reports on this market.',
};

export function stateOf({ state, refusal }: MarketSummary): Element {
  return html('span', { class: `state ${state}`, title: refusal ?? STATE_MEANINGS[state] }, state);
}

/** 0 if nothing is known to be wrong, and higher the more a market needs a look. */
export function troubleOf({ state, gaps, deadLetters }: MarketSummary): number {
  const isDown = state !== 'live' && state !== 'unknown';
  return (gaps.lost && 8) + (gaps.open && 4) + (deadLetters && 2) + Number(isDown);
}

export function gapsOf({ gaps, deadLetters }: MarketSummary): Child[] {
  const badges = [
    gaps.open > 0 && badge('open', `${gaps.open} open`),
    gaps.lost > 0 && badge('lost', `${gaps.lost} lost`),
    deadLetters > 0 && badge('dead', count(deadLetters, 'dead letter')),
  ];
  if (badges.some(Boolean)) return badges;
  return [html('span', { class: 'muted' }, gaps.filled > 0 ? `${gaps.filled} filled` : 'none')];
}

/** Answers "is my data whole?" for one market. Without a subscriber's word, an empty ledger proves nothing. */
export function verdictOf(market: MarketSummary, nowMs: number): Child[] {
  const { state, refusal, gaps, deadLetters, verifiedUntilMs } = market;
  const faults = [
    gaps.lost > 0 && count(gaps.lost, 'lost gap'),
    gaps.open > 0 && count(gaps.open, 'open gap'),
    deadLetters > 0 && count(deadLetters, 'dead letter'),
  ].filter(Boolean);
  const stateText = state !== 'live' && ` ${STATE_MEANINGS[state]}${refusal ? ` Its reason: ${refusal}` : ''}`;
  const say = (kind: string, headline: string, detail: string): Child[] => [
    html('b', { class: kind }, headline),
    ` ${detail}`,
    stateText,
  ];
  if (faults.length > 0) return say(gaps.lost > 0 ? 'lost' : 'open', 'Not whole:', `${faults.join(', ')}.`);
  if (verifiedUntilMs === undefined) return say('', 'Not verified.', 'No gap is open or lost.');
  const headline = gaps.filled > 0 ? 'Every gap is filled.' : 'No gaps.';
  return say(state === 'live' ? 'up' : '', headline, `Verified up to ${duration(nowMs - verifiedUntilMs)} ago.`);
}

export function totalsOf({ markets }: Overview): Child[] {
  if (markets.length === 0) return [];
  const sum = (of: (market: MarketSummary) => number): number => markets.reduce((total, each) => total + of(each), 0);
  const [live, rate] = [sum(({ state }) => Number(state === 'live')), sum(({ tradesPerSecond }) => tradesPerSecond)];
  const [open, lost] = [sum(({ gaps }) => gaps.open), sum(({ gaps }) => gaps.lost)];
  const withLetters = sum(({ deadLetters }) => Math.sign(deadLetters));
  return [
    html('span', {}, `${live.toLocaleString('en')} of ${count(markets.length, 'market')} live`),
    html('span', {}, `${rate.toLocaleString('en', { maximumFractionDigits: rate < 10 ? 1 : 0 })} trades/s`),
    open > 0 && badge('open', count(open, 'open gap')),
    lost > 0 && badge('lost', count(lost, 'lost gap')),
    withLetters > 0 && badge('dead', `dead letters in ${count(withLetters, 'market')}`),
    open + lost === 0 && html('span', {}, 'No open or lost gap'),
  ];
}

function badge(kind: string, text: string): Element {
  return html('span', { class: `badge ${kind}` }, text);
}
