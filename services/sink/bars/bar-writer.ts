import type { BarBuilder, MinuteBar } from '../../../libs/market/bar.js';
import { minuteOf } from '../../../libs/market/time.js';
import type { Market } from '../../../libs/market/topics.js';
import { CLOCK_LEAD_MS } from '../../../libs/market/validation/tick.js';
import type { Minute } from '../../../libs/questdb/queries/bars/minute-pages.js';
import { minuteKey } from '../../../libs/questdb/queries/bars/stored-bars.js';
import { BARS } from '../../../libs/questdb/schema/tables.js';
import { chunks } from '../../../libs/runtime/collections.js';
import { repeatEvery } from '../../../libs/runtime/retry.js';
import type { SinkContext } from '../context.js';
import type { DeadLetterWriter } from '../records/dead-letter-writer.js';
import type { MarketCache } from '../ticks/market-cache.js';
import { BarAudit } from './bar-audit.js';
import { BarPublisher } from './bar-publisher.js';
import { DirtyMinutes } from './dirty-minutes.js';
import { ExpiredMinutes } from './expired-minutes.js';
import { InFlightBars } from './in-flight-bars.js';

const BARS_PER_WRITE = 5000;

/**
 * Keeps each minute's bar equal to the aggregate of the minute's stored ticks. A bar is made in one of
 * three ways:
 *
 * - Usually the TickWriter adds a new tick to a bar that is in memory, and passes that bar to `add`.
 * - If the bar is not in memory or may be wrong, its minute is marked dirty, and the bar is rebuilt from `ticks`.
 * - If the minute is so old that the TTL of `ticks` may remove its rows, ExpiredMinutes makes the bar.
 *
 * A flush stores the bars of all three kinds, and then passes them to the BarPublisher and the BarAudit.
 */
export class BarWriter {
  readonly expiredMinutes: ExpiredMinutes = new ExpiredMinutes();
  readonly #changed = new Set<BarBuilder>();
  readonly #dirty: DirtyMinutes;
  readonly #inFlight: InFlightBars;
  readonly #publisher: BarPublisher;
  readonly #audit: BarAudit;
  /** When the first write of ticks since the last flush began, by `performance.now()`. */
  #unflushedSinceMs = Infinity;

  constructor(
    private readonly context: SinkContext,
    private readonly markets: MarketCache,
    private readonly deadLetters: DeadLetterWriter,
    requestFlush: () => void,
  ) {
    const rebuild = (minute: Minute): void => {
      this.#dirty.mark(minute);
      requestFlush();
    };
    this.#dirty = new DirtyMinutes(context);
    this.#inFlight = new InFlightBars(context);
    this.#publisher = new BarPublisher(context, rebuild);
    this.#audit = new BarAudit(context, rebuild);
  }

  /** How many bars are waiting for a flush. */
  get pendingCount(): number {
    return this.#changed.size + this.#dirty.size + this.expiredMinutes.changedCount;
  }

  /**
   * A tick's offset may be committed only once its bar is stored, and also published if its minute is over. After a
   * flush, that holds for the ticks that were written before this time, by `performance.now()`.
   */
  get pendingSinceMs(): number {
    return Math.min(this.expiredMinutes.pendingSinceMs, this.#dirty.pendingSinceMs, this.#inFlight.pendingSinceMs);
  }

  beforeTickWrite(): void {
    this.#unflushedSinceMs = Math.min(this.#unflushedSinceMs, performance.now());
  }

  /** Takes bars that have changed in memory. All their ticks must be written already. */
  add(bars: Iterable<BarBuilder>): void {
    for (const bar of bars) {
      bar.detach();
      this.#changed.add(bar);
    }
  }

  /** Drops bars that include the ticks of a failed write. Any that had earlier, unflushed changes is rebuilt. */
  discard(bars: Iterable<BarBuilder>): void {
    for (const bar of bars) if (this.#changed.delete(bar)) this.#dirty.mark(bar);
  }

  /** Marks the minute that contains `timeMs`, so that a flush rebuilds its bar. */
  markDirty({ venue, symbol }: Market, timeMs: number): void {
    this.#dirty.mark({ venue, symbol, startMs: minuteOf(timeMs) });
  }

  async flush(): Promise<void> {
    const sinceMs = Math.min(this.#unflushedSinceMs, this.#dirty.pendingSinceMs, this.expiredMinutes.pendingSinceMs);
    const expired = this.expiredMinutes.takeResults(performance.now());
    if (expired.letters.length > 0) await this.deadLetters.setAside(expired.letters);
    const rebuilt = await this.#dirty.rebuildSlice();
    const horizonMs = Date.now() + CLOCK_LEAD_MS;
    for (const bar of rebuilt.bars) this.markets.get(bar)?.replaceBar(bar, horizonMs);
    // If a minute has several bars, the last in this list is written.
    const bars = new Map<string, BarBuilder>();
    for (const bar of [...this.#changed, ...rebuilt.bars, ...expired.bars]) bars.set(minuteKey(bar), bar);
    for (const part of chunks([...bars.values()], BARS_PER_WRITE)) {
      const rows = part.map((bar) => bar.toBar());
      await this.context.database.append(BARS, rows);
      await this.#inFlight.add(this.#publishAndAudit(rows), rows.length, sinceMs);
    }
    // Nothing is forgotten before this point, so the next flush repeats the work of one that failed.
    this.#changed.clear();
    this.#unflushedSinceMs = Infinity;
    expired.done();
    rebuilt.done();
  }

  /** Runs the publisher and the audit until the sink shuts down. */
  async run(): Promise<void> {
    const { config, signal, onQuestDbFailure } = this.context;
    const auditing = repeatEvery(config.sink.auditIntervalMs, signal, () => this.#audit.check(), onQuestDbFailure);
    await Promise.all([this.#publisher.run(), auditing]);
  }

  onRebalance(): void {
    this.#publisher.onRebalance();
  }

  finish(): Promise<void> {
    return this.#publisher.finish();
  }

  async #publishAndAudit(bars: readonly MinuteBar[]): Promise<void> {
    await Promise.all([this.#publisher.publish(bars), this.#audit.watch(bars)]);
  }
}
