// What the page says when something keeps it from showing the present.
import type { Overview } from './api.js';
import { html } from './dom.js';
import { count, moment } from './format.js';
import type { Unavailable } from './requests.js';

const HEADLINES: Readonly<Record<Unavailable['kind'], string>> = {
  starting: 'Starting.',
  'no-tables': 'No data yet.',
  'questdb-away': 'QuestDB is away.',
  busy: 'Tickwell is busy.',
  'bad-request': 'Tickwell refused the request.',
  unreachable: 'Disconnected.',
};

/** @param overview The last one that was read, if any. */
export function noticesOf(overview: Overview | undefined, failure: Unavailable | undefined): Element[] {
  if (failure) {
    const { kind, message } = failure;
    const asOf = overview?.markets.length ? ` What you see is from ${moment(overview.nowMs, Date.now())} UTC.` : '';
    const detail = `${message.replace(/\.?$/, '.')}${asOf} The page keeps trying.`;
    return [notice(kind === 'starting' || kind === 'no-tables' ? 'info' : 'error', HEADLINES[kind], detail)];
  }
  if (!overview) return [];
  const { markets, isSearching, subscribers, suspendedTables, deadLettersWithoutMarket } = overview;
  const silent = subscribers.asked - subscribers.answered;
  return [
    suspendedTables.length > 0 &&
      notice('error', `QuestDB has suspended ${suspendedTables.join(', ')}.`, 'New rows do not show until it resumes.'),
    isSearching && notice('info', 'Looking for idle markets.', 'The list may be incomplete for a moment.'),
    !isSearching &&
      markets.every(({ lastPrice }) => lastPrice === undefined) &&
      notice('info', 'No data yet.', 'The first trade will appear here once the sink has stored it.'),
    markets.length === 0 &&
      deadLettersWithoutMarket > 0 &&
      notice('warning', `${count(deadLettersWithoutMarket, 'dead letter')}.`, 'Run "tickwell dead-letters list".'),
    subscribers.answered === 0 &&
      notice('warning', 'No subscriber answers.', 'States are unknown. Name the subscribers with --subscriber.'),
    subscribers.answered > 0 &&
      silent > 0 &&
      notice('warning', `No answer from ${silent} of ${subscribers.asked} subscribers.`, 'Some states may be unknown.'),
  ].filter((each) => each !== false);
}

function notice(level: string, headline: string, detail: string): Element {
  return html('p', { class: `notice ${level}` }, html('b', {}, headline), ` ${detail}`);
}
