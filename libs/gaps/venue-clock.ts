import { CLOCK_LEAD_MS, SAME_TRADE_WITHIN_MS } from '../market/validation/tick.js';
import type { Clock } from '../runtime/clock.js';

/** How far a venue's clock is allowed to be from ours until its pushes have shown how far it is. */
export const UNKNOWN_SKEW_MS = CLOCK_LEAD_MS;

const SAMPLES = 15;
const FEWEST_SAMPLES = 3;

/** Estimates a venue's clock from the times on its latest pushes. */
export class VenueClock {
  readonly #leadsMs: number[] = [];
  #samples = 0;

  constructor(readonly ours: Clock) {}

  /** The venue's clock minus ours. It is a median, so that one record's wrong time does not count. */
  get leadMs(): number | undefined {
    if (this.#samples < FEWEST_SAMPLES) return undefined;
    return this.#leadsMs.toSorted((a, b) => a - b)[this.#leadsMs.length >> 1];
  }

  sample(pushTimeMs: number, nowMs: number): void {
    this.#leadsMs[this.#samples++ % SAMPLES] = pushTimeMs - nowMs;
  }

  /**
   * The latest time that the venue's clock may show. A negative lead is ignored, as slow pushes would look the same.
   */
  latestMs(nowMs: number = this.ours.nowMs()): number {
    return nowMs + Math.max(0, this.leadMs ?? 0);
  }

  /** Whether a record is stamped with a time that has clearly not yet come. */
  isAhead(timeMs: number, nowMs: number): boolean {
    return timeMs > nowMs + SAME_TRADE_WITHIN_MS && timeMs > this.latestMs(nowMs) + SAME_TRADE_WITHIN_MS;
  }
}
