import type { TimeRange } from '../market/time.js';
import { keyOf, type Row } from './position.js';

const MOST_RECORDS = 10_000;

/**
 * Records that history had but that were not pushed. They are kept for a few seconds, as their pushes may be in flight.
 */
export class Unpushed {
  /** Whether any push has come since the first of them was found. */
  arePushesComing = false;
  readonly #timesMs = new Map<string, number>();

  get isEmpty(): boolean {
    return this.#timesMs.size === 0;
  }

  add(row: Row): void {
    if (row.timeMs === undefined || this.#timesMs.size >= MOST_RECORDS) return;
    if (this.isEmpty) this.arePushesComing = false;
    this.#timesMs.set(keyOf(row), row.timeMs);
  }

  onPush(row: Row, isLive: boolean): void {
    if (this.isEmpty) return;
    this.arePushesComing ||= isLive;
    this.#timesMs.delete(keyOf(row));
  }

  /** Forgets them all, and gives the span that they lie in. */
  clear(): TimeRange | undefined {
    const timesMs = [...this.#timesMs.values()];
    this.#timesMs.clear();
    return timesMs.length === 0 ? undefined : { fromMs: Math.min(...timesMs), untilMs: Math.max(...timesMs) };
  }
}
