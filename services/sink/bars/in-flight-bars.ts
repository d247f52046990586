import { finishesWithin, Notifier } from '../../../libs/runtime/wait.js';
import type { SinkContext } from '../context.js';

const MAX_WAIT_MS = 3000;
const MAX_BARS = 50_000;

/**
 * Tracks the bars that are stored but not yet acknowledged by Kafka. While the `bars` topic takes nothing, ticks are
 * still written and only their offsets wait, until too many bars are in flight.
 */
export class InFlightBars {
  readonly #sends = new Set<{ readonly sinceMs: number }>();
  readonly #sendEnded = new Notifier();
  #barCount = 0;

  constructor(private readonly context: Pick<SinkContext, 'log' | 'signal'>) {}

  /** Ticks that were written since this time, by `performance.now()`, may have an unacknowledged bar. */
  get pendingSinceMs(): number {
    let sinceMs = Infinity;
    for (const send of this.#sends) sinceMs = Math.min(sinceMs, send.sinceMs);
    return sinceMs;
  }

  /**
   * Waits briefly for the send, unless an earlier send is overdue. Then waits while too many bars are in flight.
   * @param acknowledged Rejects when the sink shuts down, or if Kafka will never take one of the bars.
   * @param sinceMs When the oldest uncommitted tick of these bars was written, or an earlier time.
   */
  async add(acknowledged: Promise<void>, barCount: number, sinceMs: number): Promise<void> {
    const { log, signal } = this.context;
    const hasOverdueSend = this.#sends.size > 0;
    const send = { sinceMs };
    this.#sends.add(send);
    this.#barCount += barCount;
    const end = (): void => {
      this.#sends.delete(send);
      this.#barCount -= barCount;
      this.#sendEnded.notify();
    };
    const ended = acknowledged.then(end, (error: unknown) => {
      // A send that the shutdown cut off stays pending, so that the offsets of its ticks are never committed.
      if (signal.aborted) return;
      log.error({ error }, 'some bars are stored, but cannot be published');
      end();
    });
    if (!hasOverdueSend) await finishesWithin(ended, MAX_WAIT_MS);
    await this.#sendEnded.until(() => this.#barCount <= MAX_BARS, signal);
  }
}
