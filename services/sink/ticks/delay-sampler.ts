import { SECOND_MS } from '../../../libs/market/time.js';
import { untilApplied } from '../../../libs/questdb/client/wal.js';
import type { TickRow } from '../../../libs/questdb/lines/tick-row.js';
import { TICKS } from '../../../libs/questdb/schema/tables.js';
import { ignore } from '../../../libs/runtime/errors.js';
import type { SinkContext } from '../context.js';

/** Measures the time from a live trade until its row can be queried, for one random tick a second at most. */
export class DelaySampler {
  #nextSampleMs = 0;

  constructor(private readonly context: SinkContext) {}

  /** @param ticks The ticks that have just been written. */
  sample(ticks: readonly TickRow[]): void {
    if (Date.now() < this.#nextSampleMs) return;
    const tick = ticks[Math.floor(Math.random() * ticks.length)];
    if (tick?.isLive) this.#measure(tick.tradedAtMs).catch(ignore);
  }

  async #measure(tradedAtMs: number): Promise<void> {
    this.#nextSampleMs = Infinity;
    try {
      await untilApplied(this.context.database, [TICKS]);
      this.context.metrics.tickDelay.observe(Math.max(0, Date.now() - tradedAtMs) / SECOND_MS);
    } finally {
      this.#nextSampleMs = Date.now() + SECOND_MS;
    }
  }
}
