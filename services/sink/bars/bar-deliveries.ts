import { finishesWithin, Notifier } from '../../../libs/runtime/wait.js';
import type { SinkContext } from '../context.js';

const LONGEST_WAIT_MS = 3000;
const MOST_BARS = 50_000;

/** Stored bars on their way to the `bars` topic. While that topic takes none, ticks go on and only their offsets wait. */
export class BarDeliveries {
  readonly #underWay = new Set<{ readonly sinceMs: number }>();
  readonly #arrived = new Notifier();
  #bars = 0;

  constructor(private readonly context: Pick<SinkContext, 'log' | 'signal'>) {}

  /** Ticks that were written since this time, by `performance.now()`, may have a bar that has not arrived. */
  get waitingSinceMs(): number {
    let sinceMs = Infinity;
    for (const delivery of this.#underWay) sinceMs = Math.min(sinceMs, delivery.sinceMs);
    return sinceMs;
  }

  /**
   * Waits a little for the delivery, unless an earlier one is overdue already, and for as long as too many are.
   * @param arrival Rejects when the sink stops, or if Kafka will never take one of the bars.
   * @param sinceMs No tick of these bars that is still uncommitted was written before this time.
   */
  async add(arrival: Promise<void>, bars: number, sinceMs: number): Promise<void> {
    const { log, signal } = this.context;
    const isOverdue = this.#underWay.size > 0;
    const delivery = { sinceMs };
    this.#underWay.add(delivery);
    this.#bars += bars;
    const end = (): void => {
      this.#underWay.delete(delivery);
      this.#bars -= bars;
      this.#arrived.notify();
    };
    const ended = arrival.then(end, (error: unknown) => {
      if (signal.aborted) return;
      log.error({ error }, 'some bars are stored, but cannot be published');
      end();
    });
    if (!isOverdue) await finishesWithin(ended, LONGEST_WAIT_MS);
    await this.#arrived.until(() => this.#bars <= MOST_BARS, signal);
  }
}
