import type { MinuteBar } from '../../../libs/market/bar.js';
import { MINUTE_MS } from '../../../libs/market/time.js';
import { untilApplied } from '../../../libs/questdb/client/wal.js';
import type { Minute } from '../../../libs/questdb/queries/bars/minute-pages.js';
import { countTrades, minuteKey } from '../../../libs/questdb/queries/bars/stored-bars.js';
import { readExpiryMs } from '../../../libs/questdb/schema/retention.js';
import { BARS, TICKS } from '../../../libs/questdb/schema/tables.js';
import { firstOf } from '../../../libs/runtime/collections.js';
import type { SinkContext } from '../context.js';

interface WrittenBar extends Minute {
  readonly trades: number;
  readonly writtenAtMs: number;
  /** The trade counts of the stored bar and of the stored ticks at the last check, if either differed from `trades`. */
  mismatchedCounts?: string;
}

const WATCH_MS = 5 * MINUTE_MS;
/** How many bars of each kind the audit keeps, and how many confirmed bars it compares again in one check. */
const LIMITS = { unconfirmed: 30_000, confirmed: 30_000, rechecks: 5000 };

/**
 * Compares the trade count of each bar that this sink has written with the number of stored ticks, and has a wrong bar
 * rebuilt. It goes on doing so after the sink has lost the bar's partition.
 *
 * Two sinks can store ticks of the same minute, for example when a symbol moves to another partition. Each then writes
 * a bar that lacks the other's ticks. The sink that writes last finds the mismatch here, which is why no bar is
 * forgotten before it has been confirmed once. A frozen sink, or a request that timed out, can still overwrite it with
 * an old bar later, so a confirmed bar is checked again for five minutes.
 */
export class BarAudit {
  readonly #unconfirmed = new Map<string, WrittenBar>();
  /** The bar that was checked longest ago comes first. */
  readonly #confirmed = new Map<string, WrittenBar>();

  constructor(
    private readonly context: SinkContext,
    private readonly rebuild: (minute: Minute) => void,
    private readonly limits: typeof LIMITS = LIMITS,
  ) {}

  /**
   * Adds bars that have just been stored. If too many are unconfirmed, the caller waits while the oldest are checked.
   */
  async watch(bars: readonly MinuteBar[]): Promise<void> {
    const writtenAtMs = Date.now();
    for (const { venue, symbol, startMs, trades } of bars) {
      const bar = { venue, symbol, startMs, trades, writtenAtMs };
      const key = minuteKey(bar);
      this.#confirmed.delete(key);
      this.#unconfirmed.set(key, bar);
    }
    const excess = this.#unconfirmed.size - this.limits.unconfirmed;
    if (excess <= 0) return;
    const oldest = firstOf(this.#unconfirmed.values(), Math.max(excess, this.limits.rechecks));
    try {
      for (const { bar } of await this.#findMismatches(oldest)) this.#rebuildIfCurrent(bar);
    } catch (error) {
      this.context.onQuestDbFailure(error);
    }
  }

  async check(): Promise<void> {
    const { log, metrics } = this.context;
    const bars = [...this.#unconfirmed.values(), ...firstOf(this.#confirmed.values(), this.limits.rechecks)];
    let stale = 0;
    for (const { bar, inBar, inTicks } of await this.#findMismatches(bars)) {
      const counts = `${inBar}/${inTicks}`;
      // A bar lags behind its ticks while trades arrive. It is wrong only if neither count has moved since the last
      // check.
      if (bar.mismatchedCounts === counts && this.#rebuildIfCurrent(bar) && inBar !== inTicks) stale++;
      bar.mismatchedCounts = counts;
    }
    metrics.barsRepaired.inc(stale);
    if (stale > 0) log.warn({ minutes: stale }, 'rebuilding bars whose count of trades differs from the stored ticks');
  }

  /**
   * Confirms the bars that are right, and returns the others. A bar that another sink has since corrected in the table
   * is returned too, because this sink's version may still be the last one in the `bars` topic.
   */
  async #findMismatches(bars: readonly WrittenBar[]): Promise<{ bar: WrittenBar; inBar: number; inTicks: number }[]> {
    if (bars.length === 0) return [];
    const { database } = this.context;
    const startedAtMs = Date.now();
    await untilApplied(database, [TICKS, BARS]);
    const expiryMs = await readExpiryMs(database);
    for (const bar of bars) if (bar.startMs < expiryMs) this.#remove(bar);
    const mismatches = [];
    const withTicks = bars.filter(({ startMs }) => startMs >= expiryMs);
    for await (const { bar, inBar, inTicks, isWhole } of countTrades(database, withTicks)) {
      if (!this.#remove(bar)) continue;
      if (inTicks > 0 && !isWhole) {
        this.#unconfirmed.set(minuteKey(bar), bar);
        mismatches.push({ bar, inBar, inTicks });
      } else if (startedAtMs - bar.writtenAtMs <= WATCH_MS) {
        bar.mismatchedCounts = undefined;
        this.#confirmed.set(minuteKey(bar), bar);
      }
    }
    this.#trimConfirmed();
    return mismatches;
  }

  /** Returns false if a newer bar has replaced this one. Otherwise the rebuilt bar will come back through `watch`. */
  #rebuildIfCurrent(bar: WrittenBar): boolean {
    const isCurrent = this.#remove(bar);
    if (isCurrent) this.rebuild(bar);
    return isCurrent;
  }

  /** Returns false if a newer bar has replaced this one. */
  #remove(bar: WrittenBar): boolean {
    const key = minuteKey(bar);
    return [this.#unconfirmed, this.#confirmed].some((bars) => bars.get(key) === bar && bars.delete(key));
  }

  /** The newest minutes are kept, so that a backfill does not push out the live ones. */
  #trimConfirmed(): void {
    const excess = this.#confirmed.size - this.limits.confirmed;
    if (excess <= 0) return;
    const inOrder = [...this.#confirmed].sort(([, a], [, b]) => a.startMs - b.startMs);
    for (const [key] of inOrder.slice(0, excess)) this.#confirmed.delete(key);
  }
}
