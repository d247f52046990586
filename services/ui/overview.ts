import type { SubscriptionStatus } from '../../libs/capture/venue-status.js';
import { minuteSpan } from '../../libs/market/time.js';
import { type Market, marketKey } from '../../libs/market/topics.js';
import { SAME_TRADE_WITHIN_MS } from '../../libs/market/validation/tick.js';
import type { DeadLetterCount } from '../../libs/questdb/ui/public-dead-letters.js';
import { groupBy } from '../../libs/runtime/collections.js';
import type { SubscriberStatus } from '../subscriber/subscriber.js';
import type { MarketSummary, Overview } from './page/api.js';
import { type StoredMarket, type StoredMarkets, unstored } from './stored-markets.js';

/** The time that a trade gets to pass through Kafka and the sink, before its market counts as behind. */
const IN_FLIGHT_MS = 5000;

/** Puts together what the tables and the subscribers say of each market. */
export class OverviewBuilder {
  /** When each market's tables last had the subscribers' newest trade, by `performance.now()`. */
  #caughtUpAtMs = new Map<string, number>();

  /** @param answers Has undefined for a subscriber that did not answer. */
  build(stored: StoredMarkets, answers: readonly (SubscriberStatus | undefined)[], isSimulated: boolean): Overview {
    const answered = answers.filter((answer) => answer !== undefined);
    // Only the subscriptions to trades are kept, as the others can name an account.
    const ofTicks = answered.flatMap(({ sources }) => sources).filter(({ feed }) => feed === 'ticks');
    const subscriptions = groupBy(ofTicks, marketKey);
    const all = new Map(stored.byMarket);
    for (const [key, [market]] of subscriptions) if (!all.has(key)) all.set(key, unstored(market));

    const uptimeMs = performance.now();
    const caughtUpAtMs = new Map<string, number>();
    const countDeadLetters = deadLetterCounter(stored.deadLetters);
    const markets = [...all]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([key, market]): MarketSummary => {
        const own = subscriptions.get(key) ?? [];
        const isCaughtUp = hasLastTrade(market, own);
        const sinceMs = isCaughtUp ? uptimeMs : (this.#caughtUpAtMs.get(key) ?? -Infinity);
        caughtUpAtMs.set(key, sinceMs);
        const isBehind = uptimeMs - sinceMs > IN_FLIGHT_MS || stored.suspendedTables.length > 0;
        return { ...summarize(market, own, isCaughtUp, isBehind), deadLetters: countDeadLetters(market) };
      });
    this.#caughtUpAtMs = caughtUpAtMs;
    return {
      nowMs: Date.now(),
      markets,
      isSearching: stored.isSearching,
      subscribers: { asked: answers.length, answered: answered.length },
      suspendedTables: stored.suspendedTables,
      deadLettersWithoutMarket: stored.deadLetters
        .filter(({ venue, symbol }) => venue === null || symbol === null)
        .reduce((sum, { count }) => sum + count, 0),
      isSimulated,
    };
  }
}

/** Whether the tables reach the last trade that a subscriber has published. */
function hasLastTrade({ last }: StoredMarket, subscriptions: readonly SubscriptionStatus[]): boolean {
  const storedUntilMs = last ? (last.tradedAtMs ?? minuteSpan(last.bar.startMs).untilMs) : 0;
  // The stored copy of a trade can have an earlier time than the pushed one.
  return subscriptions.every(({ lastTradedAtMs = 0 }) => lastTradedAtMs <= storedUntilMs + SAME_TRADE_WITHIN_MS);
}

function summarize(
  { venue, symbol, last, tradesPerSecond, gaps }: StoredMarket,
  subscriptions: readonly SubscriptionStatus[],
  isCaughtUp: boolean,
  isBehind: boolean,
): Omit<MarketSummary, 'deadLetters'> {
  // Several subscribers may have the same market, which is live if any of them says so.
  const best = subscriptions.find(({ state }) => state === 'live') ?? subscriptions[0];
  const lastTradedAtMs = last && (last.tradedAtMs ?? last.bar.startMs);
  const publishedUntilMs = Math.max(0, ...subscriptions.map(({ verifiedUntilMs }) => verifiedUntilMs ?? 0));
  const verifiedUntilMs = isCaughtUp ? publishedUntilMs : Math.min(publishedUntilMs, lastTradedAtMs ?? 0);
  return {
    venue,
    symbol,
    state: best?.state === 'live' && isBehind ? 'behind' : (best?.state ?? 'unknown'),
    refusal: best?.refusal,
    lastPrice: last?.bar.close,
    lastTradedAtMs,
    tradesPerSecond,
    verifiedUntilMs: verifiedUntilMs || undefined,
    gaps,
  };
}

/** A letter that names no symbol, or no venue, counts for every market that it may concern. */
function deadLetterCounter(counts: readonly DeadLetterCount[]): (market: Market) => number {
  const byNames = new Map(counts.map(({ venue, symbol, count }) => [JSON.stringify([venue, symbol]), count]));
  const countOf = (...names: (string | null)[]): number => byNames.get(JSON.stringify(names)) ?? 0;
  return ({ venue, symbol }) =>
    byNames.size && countOf(venue, symbol) + countOf(venue, null) + countOf(null, symbol) + countOf(null, null);
}
