import { BarFold, type Trade } from '../../../libs/market/bar.js';
import { hasSameValues } from '../../../libs/market/repeats.js';
import { SAME_TRADE_WITHIN_MS } from '../../../libs/market/tick.js';
import { MINUTE_MS, minuteOf } from '../../../libs/market/time.js';
import type { Frontier } from '../../../libs/questdb/queries/stored-ticks.js';
import { RecentTrades } from './recent-trades.js';

const KEPT_BARS_MS = 5 * MINUTE_MS;

/**
 * What the sink knows of one market without asking QuestDB: its recent trades, and its last few bars. Whatever falls
 * outside that knowledge is left to the tables.
 */
export class MarketState {
  readonly recent: RecentTrades;
  usedAtMs = 0;
  readonly #bars = new Map<number, BarFold>();
  /** Minutes with ticks dated ahead of the clock. They are never held in memory, so they cannot drag the rest along. */
  readonly #aheadMinutes: Set<number>;
  /** A minute that starts at this time or later, and has no bar here, has no stored ticks. */
  #emptyFromMs: number;
  #newestMs: number;

  constructor({ emptyFromMs, aheadMinutes }: Frontier) {
    this.recent = new RecentTrades(emptyFromMs);
    this.#aheadMinutes = new Set(aheadMinutes);
    this.#emptyFromMs = emptyFromMs;
    this.#newestMs = emptyFromMs;
  }

  isLate({ tradedAtMs }: Trade): boolean {
    return tradedAtMs < this.#newestMs - SAME_TRADE_WITHIN_MS;
  }

  /** Whether only the table can say if the tick is a repeat. */
  needsLookUp(tick: Trade): boolean {
    const { tradeId, tradedAtMs } = tick;
    const nearAhead =
      this.#aheadMinutes.size > 0 &&
      (this.#aheadMinutes.has(minuteOf(tradedAtMs - SAME_TRADE_WITHIN_MS)) ||
        this.#aheadMinutes.has(minuteOf(tradedAtMs + SAME_TRADE_WITHIN_MS)));
    if (!nearAhead && this.recent.covers(tradeId, tradedAtMs)) return false;
    const remembered = this.recent.find(tick);
    return !remembered || !hasSameValues(tick, remembered);
  }

  /** Takes in a new tick. Gives the bar that now includes it, or nothing if that must come from the stored ticks. */
  accept(tick: Trade, horizonMs: number): BarFold | undefined {
    const { tradedAtMs } = tick;
    const startMs = minuteOf(tradedAtMs);
    const isAhead = tradedAtMs > horizonMs;
    this.recent.add(tick, isAhead);
    if (isAhead) {
      this.#aheadMinutes.add(startMs);
      this.#bars.delete(startMs);
      return undefined;
    }
    if (tradedAtMs > this.#newestMs) this.#newestMs = tradedAtMs;
    let bar = this.#bars.get(startMs);
    if (bar) bar.add(tick);
    else if (startMs >= this.#emptyFromMs && !this.#aheadMinutes.has(startMs)) {
      this.#bars.set(startMs, (bar = BarFold.open(startMs, tick)));
    }
    return bar;
  }

  /**
   * Continues from a bar that was folded from the table. It may hold ticks that another sink stored and this one has
   * yet to read, so ticks up to its end are looked up from now on, and none is counted twice.
   */
  adopt(bar: BarFold, horizonMs: number): void {
    if (bar.lastTickAtMs > horizonMs) this.#aheadMinutes.add(bar.startMs);
    if (this.#aheadMinutes.has(bar.startMs) || bar.startMs < this.#newestMs - KEPT_BARS_MS) {
      this.#bars.delete(bar.startMs);
      if (!this.#aheadMinutes.has(bar.startMs)) this.#emptyFromMs = Math.max(this.#emptyFromMs, bar.startMs + 1);
      return;
    }
    this.#bars.set(bar.startMs, bar);
    this.recent.disown(bar.lastTickAtMs);
  }

  trim(memoryIsShort: boolean): void {
    this.recent.trim(memoryIsShort);
    const keptFromMs = this.#newestMs - KEPT_BARS_MS;
    this.#emptyFromMs = Math.max(this.#emptyFromMs, keptFromMs);
    for (const startMs of this.#bars.keys()) if (startMs < keptFromMs) this.#bars.delete(startMs);
    for (const startMs of this.#aheadMinutes) {
      if (startMs >= keptFromMs) continue;
      this.#aheadMinutes.delete(startMs);
      this.recent.disown(startMs + MINUTE_MS);
    }
  }
}
