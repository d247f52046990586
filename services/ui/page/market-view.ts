import { type Choice, isSameMarket } from './address.js';
import type { LedgerRow, Market, MarketDetail, Overview } from './api.js';
import { CandleFeed } from './candle-feed.js';
import { Chart } from './chart.js';
import { byId, show } from './dom.js';
import { lastPriceOf } from './format.js';
import { stateOf, verdictOf } from './health.js';
import { showDetail } from './market-detail.js';
import { get, poll, type Unavailable } from './requests.js';
import { followTheme } from './theme.js';

/** The sink may rebuild an old minute's bar a moment after it has marked the gap as filled. */
const BARS_SETTLE_MS = 5000;

/** Everything about the chosen market. */
export class MarketView {
  readonly #chart = new Chart(() => this.#feed?.readView());
  #choice: Choice | undefined;
  #feed: CandleFeed | undefined;
  #details: AbortController | undefined;

  /** @param now Gives the server's time. */
  constructor(private readonly now: () => number) {
    followTheme(() => this.#chart.recolor());
  }

  update(overview: Overview | undefined, choice: Choice, isStale: boolean): void {
    const { market, interval } = choice;
    const isNewMarket = !isSameMarket(market, this.#choice?.market);
    if (isNewMarket) this.#followDetail(market);
    if (isNewMarket || interval !== this.#choice?.interval) {
      this.#feed?.stop();
      this.#feed = market && new CandleFeed(this.#chart, market, interval, this.now);
    }
    this.#choice = choice;

    const summary = overview?.markets.find((each) => isSameMarket(each, market));
    const isUnknown = market && overview && !overview.isSearching && !summary;
    show(byId('symbol'), market?.symbol ?? 'No market');
    show(byId('venue'), market?.venue);
    show(byId('price'), summary && lastPriceOf(summary));
    show(byId('state'), summary && !isStale && stateOf(summary));
    if (summary && overview && !isStale) show(byId('verdict'), ...verdictOf(summary, overview.nowMs));
    else show(byId('verdict'), isUnknown && !isStale && 'Tickwell knows no such market. Choose one from the table.');
    const name = [!isStale && summary?.lastPrice, market?.symbol].filter(Boolean).join(' ');
    document.title = name ? `${name} · Tickwell` : 'Tickwell';
  }

  #followDetail(market: Market | undefined): void {
    this.#details?.abort();
    showDetail(undefined);
    show(byId('detail-failure'));
    if (!market) return;
    const { signal } = (this.#details = new AbortController());
    let ledger: readonly LedgerRow[] | undefined;
    const read = async (): Promise<void> => {
      const detail = await get<MarketDetail>('market', { ...market }, signal);
      if (signal.aborted) return;
      showDetail(detail);
      if (ledger) this.#expireChanged(ledger, detail.ledger);
      ledger = detail.ledger;
    };
    const report = (failure?: Unavailable): void =>
      show(byId('detail-failure'), failure && `Cannot read the trades and the ledger. ${failure.message}`);
    void poll(read, report, signal);
  }

  /** A new or changed row of the ledger means that the candles of its time have changed too. */
  #expireChanged(before: readonly LedgerRow[], after: readonly LedgerRow[]): void {
    const known = new Set(before.map((row) => JSON.stringify(row)));
    for (const { fromMs, untilMs = Infinity } of after.filter((row) => !known.has(JSON.stringify(row)))) {
      const span = { fromMs: Math.min(fromMs, untilMs), untilMs: Math.max(fromMs, untilMs) };
      const feed = this.#feed;
      feed?.expire(span);
      setTimeout(() => feed?.expire(span), BARS_SETTLE_MS);
    }
  }
}
