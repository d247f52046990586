import { BarBuilder, type Trade } from '../../../libs/market/bar.js';
import { hasSameValues } from '../../../libs/market/repeats.js';
import { MINUTE_MS, minuteOf } from '../../../libs/market/time.js';
import { SAME_TRADE_WITHIN_MS } from '../../../libs/market/validation/tick.js';
import type { StoredTicksEnd } from '../../../libs/questdb/queries/ticks/stored-ticks.js';
import { RecentTrades } from './recent-trades.js';

const KEPT_BARS_MS = 5 * MINUTE_MS;

/**
 * What the sink knows of one market without querying QuestDB: its recent trades, and the bars of its last five minutes.
 */
export class MarketState {
  readonly recent: RecentTrades;
  usedAtMs = 0;
  readonly #bars = new Map<number, BarBuilder>();
  /**
   * The minutes that have ticks dated in the future. Their bars are never kept in memory, and such ticks do not count
   * as the newest. Otherwise one wrong timestamp would make all current ticks look old.
   */
  readonly #futureMinutes: Set<number>;
  /** A minute that starts at this time or later, and has no bar here, has no stored ticks. */
  #emptyFromMs: number;
  #newestMs: number;

  constructor({ emptyFromMs, aheadMinutes }: StoredTicksEnd) {
    this.recent = new RecentTrades(emptyFromMs);
    this.#futureMinutes = new Set(aheadMinutes);
    this.#emptyFromMs = emptyFromMs;
    this.#newestMs = emptyFromMs;
  }

  /** Whether the tick is more than five seconds older than the market's newest. */
  isLate({ tradedAtMs }: Trade): boolean {
    return tradedAtMs < this.#newestMs - SAME_TRADE_WITHIN_MS;
  }

  /** Whether the table must be queried to tell if the tick is a repeat. */
  needsLookUp(tick: Trade): boolean {
    const { tradeId, tradedAtMs } = tick;
    const isNearFutureMinute =
      this.#futureMinutes.size > 0 &&
      (this.#futureMinutes.has(minuteOf(tradedAtMs - SAME_TRADE_WITHIN_MS)) ||
        this.#futureMinutes.has(minuteOf(tradedAtMs + SAME_TRADE_WITHIN_MS)));
    if (!isNearFutureMinute && this.recent.covers(tradeId, tradedAtMs)) return false;
    const remembered = this.recent.find(tick);
    return !remembered || !hasSameValues(tick, remembered);
  }

  /**
   * Adds a tick that is not a repeat. Returns the bar that now includes it, or nothing if that bar is not in memory and
   * must be rebuilt from the table.
   * @param horizonMs A tick after this time counts as dated in the future.
   */
  add(tick: Trade, horizonMs: number): BarBuilder | undefined {
    const { tradedAtMs } = tick;
    const startMs = minuteOf(tradedAtMs);
    const isInFuture = tradedAtMs > horizonMs;
    this.recent.add(tick, isInFuture);
    if (isInFuture) {
      this.#futureMinutes.add(startMs);
      this.#bars.delete(startMs);
      return undefined;
    }
    if (tradedAtMs > this.#newestMs) this.#newestMs = tradedAtMs;
    let bar = this.#bars.get(startMs);
    if (bar) bar.add(tick);
    else if (startMs >= this.#emptyFromMs && !this.#futureMinutes.has(startMs)) {
      this.#bars.set(startMs, (bar = BarBuilder.open(startMs, tick)));
    }
    return bar;
  }

  /**
   * Continues from a bar that was rebuilt from the table. The bar may include ticks that another sink stored and that
   * this sink has yet to read. To avoid counting those twice, ticks up to the bar's last are looked up from now on.
   */
  replaceBar(bar: BarBuilder, horizonMs: number): void {
    if (bar.lastTickAtMs > horizonMs) this.#futureMinutes.add(bar.startMs);
    if (this.#futureMinutes.has(bar.startMs) || bar.startMs < this.#newestMs - KEPT_BARS_MS) {
      this.#bars.delete(bar.startMs);
      if (!this.#futureMinutes.has(bar.startMs)) this.#emptyFromMs = Math.max(this.#emptyFromMs, bar.startMs + 1);
      return;
    }
    this.#bars.set(bar.startMs, bar);
    this.recent.markIncompleteUntil(bar.lastTickAtMs);
  }

  /** Drops old trades and bars. Ticks of those times are checked against the table from then on. */
  trim(isMemoryShort: boolean): void {
    this.recent.trim(isMemoryShort);
    const keptFromMs = this.#newestMs - KEPT_BARS_MS;
    this.#emptyFromMs = Math.max(this.#emptyFromMs, keptFromMs);
    for (const startMs of this.#bars.keys()) if (startMs < keptFromMs) this.#bars.delete(startMs);
    for (const startMs of this.#futureMinutes) {
      if (startMs >= keptFromMs) continue;
      this.#futureMinutes.delete(startMs);
      this.recent.markIncompleteUntil(startMs + MINUTE_MS);
    }
  }
}
