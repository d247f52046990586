import type { MinuteBar } from '../../../libs/market/bar.js';
import type { Bar } from '../../../libs/market/records.js';
import { MINUTE_MS, SECOND_MS } from '../../../libs/market/time.js';
import { type Minute, minuteKey } from '../../../libs/questdb/queries/stored-bars.js';
import { Notifier } from '../../../libs/runtime/wait.js';
import type { SinkContext } from '../context.js';

interface OpenBar {
  bar: MinuteBar;
  isPublished: boolean;
  publishedAtMs: number;
}

/** Time for a minute's last trades to come through. */
const CLOSE_AFTER_MS = MINUTE_MS + 2 * SECOND_MS;
/** Only a topic that takes nothing lets so many gather. */
const MOST_OPEN_BARS = 100_000;

/** The `bars` topic: a bar as it changes, once more when its minute is over, and again for each correction. */
export class BarFeed {
  readonly #open = new Map<string, OpenBar>();
  readonly #changed = new Notifier();
  readonly #closed = new Notifier();
  #joinedAtMs = 0;

  /** @param refold Has a minute folded from the table, which brings it back to `publish`. */
  constructor(
    private readonly context: SinkContext,
    private readonly refold: (minute: Minute) => void,
  ) {}

  /** Resolves once Kafka has the bars whose minute is over. The others follow within a second. */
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
    await this.#closed.until(() => this.#open.size <= MOST_OPEN_BARS, this.context.signal);
  }

  /** After a change in the group, another sink may have added to any bar that is open, so it closes from the table. */
  rejoined(): void {
    this.#joinedAtMs = Date.now();
  }

  async run(): Promise<void> {
    const { signal } = this.context;
    while (!signal.aborted) {
      const nowMs = Date.now();
      const due: Bar[] = [];
      let nextMs = Infinity;
      for (const [key, open] of this.#open) {
        const closeAtMs = open.bar.startMs + CLOSE_AFTER_MS;
        if (nowMs >= closeAtMs) {
          this.#open.delete(key);
          if (this.#joinedAtMs >= open.bar.startMs - MINUTE_MS) this.refold(open.bar);
          else due.push({ ...open.bar, closed: true });
        } else if (!open.isPublished && nowMs >= open.publishedAtMs + SECOND_MS) {
          Object.assign(open, { isPublished: true, publishedAtMs: nowMs });
          due.push({ ...open.bar, closed: false });
        }
        nextMs = Math.min(nextMs, closeAtMs, open.isPublished ? Infinity : open.publishedAtMs + SECOND_MS);
      }
      this.#closed.notify();
      if (due.length > 0) await this.#send(due);
      else await this.#changed.wait(signal, nextMs - nowMs);
    }
  }

  /** Publishes the changes that were waiting for their second to pass. */
  async finish(): Promise<void> {
    const waiting = [...this.#open.values()].filter(({ isPublished }) => !isPublished);
    await this.#send(waiting.map(({ bar }) => ({ ...bar, closed: false })));
  }

  #send(bars: readonly Bar[]): Promise<void> {
    return this.context.publisher('bars').publishRecords(bars);
  }
}
