import type { MinuteBar } from '../../../libs/market/bar.js';
import type { Bar } from '../../../libs/market/records/trades.js';
import { MINUTE_MS, SECOND_MS } from '../../../libs/market/time.js';
import { QuestDbFailure } from '../../../libs/questdb/client/failures.js';
import { untilApplied } from '../../../libs/questdb/client/wal.js';
import type { Minute } from '../../../libs/questdb/queries/bars/minute-pages.js';
import { countTrades, minuteKey, readNewestBars } from '../../../libs/questdb/queries/bars/stored-bars.js';
import { BARS, TICKS } from '../../../libs/questdb/schema/tables.js';
import { ignore } from '../../../libs/runtime/errors.js';
import { retryUntilSuccess } from '../../../libs/runtime/retry.js';
import { Notifier } from '../../../libs/runtime/wait.js';
import type { SinkContext } from '../context.js';

interface OpenBar {
  bar: MinuteBar;
  isPublished: boolean;
  publishedAtMs: number;
}

/** A bar closes two seconds after its minute ends, so that the minute's last trades can arrive. */
const CLOSE_AFTER_MS = MINUTE_MS + 2 * SECOND_MS;
/** This limit is reached only if the `bars` topic is blocked, so that no bar can be closed. */
const MAX_OPEN_BARS = 100_000;
const TAKE_OVER_BARS_MS = 2 * MINUTE_MS;

/** Publishes a bar to the `bars` topic as it changes, once more when it closes, and again after each correction. */
export class BarPublisher {
  readonly #open = new Map<string, OpenBar>();
  readonly #changed = new Notifier();
  readonly #barsClosed = new Notifier();
  #rebalancedAtMs = 0;
  #isTakingOver = false;

  /** @param rebuild Requests a rebuild of a minute's bar from the table. The result comes back through `publish`. */
  constructor(
    private readonly context: SinkContext,
    private readonly rebuild: (minute: Minute) => void,
  ) {}

  /** Resolves once Kafka has the bars whose minute is over. `run` publishes the open bars within a second. */
  async publish(bars: readonly MinuteBar[]): Promise<void> {
    const nowMs = Date.now();
    const closed: Bar[] = [];
    for (const bar of bars) {
      const key = minuteKey(bar);
      if (nowMs < bar.startMs + CLOSE_AFTER_MS) {
        this.#open.set(key, { bar, isPublished: false, publishedAtMs: this.#open.get(key)?.publishedAtMs ?? 0 });
      } else {
        this.#open.delete(key);
        closed.push({ ...bar, closed: true });
      }
    }
    this.#changed.notify();
    await this.#send(closed);
    await this.#barsClosed.until(() => this.#open.size <= MAX_OPEN_BARS, this.context.signal);
  }

  onRebalance(): void {
    this.#rebalancedAtMs = Date.now();
    if (!this.#isTakingOver) this.#takeOverNewestBars().catch(ignore);
  }

  /** Publishes each open bar at most once a second, and closes it when its minute is over. */
  async run(): Promise<void> {
    const { signal } = this.context;
    while (!signal.aborted) {
      const nowMs = Date.now();
      const due: Bar[] = [];
      const doubtful: MinuteBar[] = [];
      let nextMs = Infinity;
      for (const [key, open] of this.#open) {
        const closeAtMs = open.bar.startMs + CLOSE_AFTER_MS;
        if (nowMs >= closeAtMs) {
          this.#open.delete(key);
          if (this.#rebalancedAtMs >= open.bar.startMs - MINUTE_MS) doubtful.push(open.bar);
          else due.push({ ...open.bar, closed: true });
        } else if (!open.isPublished && nowMs >= open.publishedAtMs + SECOND_MS) {
          open.isPublished = true;
          open.publishedAtMs = nowMs;
          due.push({ ...open.bar, closed: false });
        }
        nextMs = Math.min(nextMs, closeAtMs, open.isPublished ? Infinity : open.publishedAtMs + SECOND_MS);
      }
      this.#barsClosed.notify();
      if (doubtful.length > 0) await this.#closeIfWhole(doubtful);
      if (due.length + doubtful.length > 0) await this.#send(due);
      else await this.#changed.wait(signal, nextMs - nowMs);
    }
  }

  /** At shutdown, publishes the changes that `run` has not published yet. */
  async finish(): Promise<void> {
    const waiting = [...this.#open.values()].filter(({ isPublished }) => !isPublished);
    await this.#send(waiting.map(({ bar }) => ({ ...bar, closed: false })));
  }

  /**
   * Around a rebalance, another sink may have added ticks to a minute. Its bar is closed as it is only if it counts all
   * the stored ticks, and is otherwise rebuilt. Counting is cheap, and unlike rebuilding it does not hold up new ticks.
   */
  async #closeIfWhole(bars: readonly MinuteBar[]): Promise<void> {
    const { database, onQuestDbFailure } = this.context;
    const whole = new Set<MinuteBar>();
    try {
      await untilApplied(database, [TICKS, BARS]);
      for await (const { bar, isWhole } of countTrades(database, bars)) if (isWhole) whole.add(bar);
    } catch (error) {
      onQuestDbFailure(error);
    }
    for (const bar of bars) if (!whole.has(bar)) this.rebuild(bar);
    await this.#send([...whole].map((bar) => ({ ...bar, closed: true })));
  }

  /** The previous owner of the partitions may have left its newest bars stale, unpublished or not yet closed. */
  async #takeOverNewestBars(): Promise<void> {
    const { database, signal, onQuestDbFailure } = this.context;
    const onFailure = (error: unknown): void => {
      onQuestDbFailure(error);
      if (!(error instanceof QuestDbFailure)) throw error;
    };
    this.#isTakingOver = true;
    try {
      const minutes = await retryUntilSuccess(() => readNewestBars(database, TAKE_OVER_BARS_MS), signal, onFailure);
      for (const minute of minutes) this.rebuild(minute);
    } finally {
      this.#isTakingOver = false;
    }
  }

  #send(bars: readonly Bar[]): Promise<void> {
    return this.context.publishers.of('bars').publishRecords(bars);
  }
}
