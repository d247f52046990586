import type { CandlePage, Interval, Market, Span } from './api.js';
import { CandleStore } from './candle-store.js';
import type { Chart } from './chart.js';
import { byId, show } from './dom.js';
import { get, poll, type Unavailable } from './requests.js';

/** Keeps the chart supplied with one market's candles at one interval, until it is stopped. */
export class CandleFeed {
  readonly #stopped = new AbortController();
  readonly #store: CandleStore;
  /** Where the candles begin that are read at every refresh. */
  #liveFromMs: number | undefined;
  #isReadingView = false;
  #failures: { live?: Unavailable; view?: Unavailable } = {};

  constructor(
    private readonly chart: Chart,
    private readonly market: Market,
    interval: Interval,
    private readonly now: () => number,
  ) {
    this.#store = new CandleStore(interval);
    chart.clear();
    this.#showNote();
    const report = (failure?: Unavailable): void => {
      this.#failures.live = failure;
      this.#showNote();
      if (!failure) this.readView();
    };
    void poll(() => this.#readLive(), report, this.#stopped.signal);
  }

  /** Reads whatever the view lacks, or has not read lately. */
  readView(): void {
    if (this.#isReadingView) return;
    this.#isReadingView = true;
    void this.#readUnread()
      .then(
        () => (this.#failures.view = undefined),
        (error: unknown) => (this.#failures.view = error as Unavailable),
      )
      .then(() => {
        this.#isReadingView = false;
        this.#showNote();
      });
  }

  expire(span: Span): void {
    this.#store.expire(span);
  }

  stop(): void {
    this.#stopped.abort();
  }

  async #readLive(): Promise<void> {
    this.#liveFromMs = (await this.#read({})).fromMs;
  }

  async #readUnread(): Promise<void> {
    const liveFromMs = this.#liveFromMs;
    if (liveFromMs === undefined) return;
    // Each read begins before the last one, so this ends even if reads are so slow that the first has expired by then.
    for (let untilMs = liveFromMs - 1; ;) {
      const wanted = this.chart.wantedSpan;
      const unreadMs = wanted && this.#store.latestUnreadMs({ ...wanted, untilMs: Math.min(untilMs, wanted.untilMs) });
      if (unreadMs === undefined) return;
      untilMs = (await this.#read({ before: String(unreadMs + 1) })).fromMs - 1;
    }
  }

  async #read(span: Record<string, string>): Promise<CandlePage> {
    const { signal } = this.#stopped;
    const page = await get<CandlePage>('candles', { ...this.market, interval: this.#store.interval, ...span }, signal);
    if (!signal.aborted) {
      this.#store.add(page);
      this.chart.draw(this.#store, this.now());
      this.#showNote();
    }
    return page;
  }

  #showNote(): void {
    if (this.#stopped.signal.aborted) return;
    const { candles, oldestMs } = this.#store;
    const failure = this.#failures.live ?? this.#failures.view;
    const whyEmpty = oldestMs > 0 ? 'Reading the candles…' : 'No trade of this market is stored yet.';
    show(byId('chart-note'), failure ? `Cannot read the candles. ${failure.message}` : !candles.length && whyEmpty);
  }
}
