import type { MinuteBar } from '../../../libs/market/bar.js';
import { MINUTE_MS } from '../../../libs/market/time.js';
import { countTrades, type Minute, minuteKey } from '../../../libs/questdb/queries/stored-bars.js';
import { untilApplied } from '../../../libs/questdb/queries/wal.js';
import { readExpiryMs } from '../../../libs/questdb/schema/retention.js';
import { BARS, TICKS } from '../../../libs/questdb/schema/tables.js';
import { firstOf } from '../../../libs/runtime/collections.js';
import type { SinkContext } from '../context.js';

interface WrittenBar extends Minute {
  readonly trades: number;
  readonly writtenAtMs: number;
  /** What the tables counted at the last look, if that was not `trades`. */
  suspectCounts?: string;
}

const WATCH_MS = 5 * MINUTE_MS;
/** How many bars it holds of each kind, and how many of the confirmed ones it compares again at each look. */
const LIMITS = { unconfirmed: 30_000, confirmed: 30_000, rechecks: 5000 };

/**
 * Compares the bars that this sink has written with the stored ticks, also after it has lost their partitions.
 *
 * Two sinks can store ticks of one minute, as when a symbol moves to another partition, and each then writes a bar that
 * lacks the other's. Whichever writes last finds that here, so no bar is forgotten before it has been confirmed once.
 * A frozen sink, or a request that timed out, can later put an old bar over it, so it is watched for a while longer.
 */
export class BarAudit {
  readonly #unconfirmed = new Map<string, WrittenBar>();
  /** The one that was looked at longest ago comes first. */
  readonly #confirmed = new Map<string, WrittenBar>();

  constructor(
    private readonly context: SinkContext,
    private readonly refold: (minute: Minute) => void,
    private readonly limits: typeof LIMITS = LIMITS,
  ) {}

  /** If too many bars are waiting for the next look, it makes the writer wait while it compares the oldest. */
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
      for (const { bar } of await this.#findSuspects(oldest)) this.#foldAgain(bar);
    } catch (error) {
      this.context.onQuestDbFailure(error);
    }
  }

  async check(): Promise<void> {
    const { log, metrics } = this.context;
    const bars = [...this.#unconfirmed.values(), ...firstOf(this.#confirmed.values(), this.limits.rechecks)];
    let stale = 0;
    for (const { bar, inBar, inTicks } of await this.#findSuspects(bars)) {
      const counts = `${inBar}/${inTicks}`;
      // A bar trails its ticks while trades flow. It is wrong only if neither has moved since the last look.
      if (bar.suspectCounts === counts && this.#foldAgain(bar) && inBar !== inTicks) stale++;
      bar.suspectCounts = counts;
    }
    metrics.barsRepaired.inc(stale);
    if (stale > 0) log.warn({ minutes: stale }, 'folding stale bars again');
  }

  /**
   * Confirms the bars that are right, and gives the others. One that another sink has since corrected in the table is
   * among those, as this sink's version of it may still be the last in the `bars` topic.
   */
  async #findSuspects(bars: readonly WrittenBar[]): Promise<{ bar: WrittenBar; inBar: number; inTicks: number }[]> {
    if (bars.length === 0) return [];
    const { database } = this.context;
    const startedAtMs = Date.now();
    await untilApplied(database, [TICKS, BARS]);
    const expiryMs = await readExpiryMs(database);
    for (const bar of bars) if (bar.startMs < expiryMs) this.#take(bar);
    const suspects = [];
    const withTicks = bars.filter(({ startMs }) => startMs >= expiryMs);
    for await (const { minute: bar, inBar, inTicks } of countTrades(database, withTicks)) {
      if (!this.#take(bar)) continue;
      if (inTicks > 0 && (inBar !== inTicks || bar.trades !== inTicks)) {
        this.#unconfirmed.set(minuteKey(bar), bar);
        suspects.push({ bar, inBar, inTicks });
      } else if (startedAtMs - bar.writtenAtMs <= WATCH_MS) {
        bar.suspectCounts = undefined;
        this.#confirmed.set(minuteKey(bar), bar);
      }
    }
    this.#trimConfirmed();
    return suspects;
  }

  /** The new bar comes back to `watch`. Says false if a newer bar has come already. */
  #foldAgain(bar: WrittenBar): boolean {
    const isCurrent = this.#take(bar);
    if (isCurrent) this.refold(bar);
    return isCurrent;
  }

  /** Stops watching the bar. Says false if a newer one has taken its place. */
  #take(bar: WrittenBar): boolean {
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
