import type { Gap } from '../../market/records/trades.js';
import { HOUR_MS } from '../../market/time.js';
import type { Clock } from '../../runtime/clock.js';
import { gapKey } from './rows.js';

const MOST_MESSAGES = 10_000;
const LONGEST_WAIT_MS = HOUR_MS;

/**
 * The `filled` and `lost` messages whose ids were not all stored when they arrived. Ticks travel on another topic and
 * can come later, so each message is checked again at doubling intervals. The regular review is not enough for that,
 * because it searches for ticks with wrong times only around a gap of which some id or neighbour is stored.
 */
export class PendingResolutions {
  readonly #waiting = new Map<string, { readonly resolution: Gap; readonly sinceMs: number; triedAtMs: number }>();

  constructor(private readonly clock: Clock) {}

  add(resolution: Gap): void {
    const [key, nowMs] = [gapKey(resolution), this.clock.uptimeMs()];
    const known = this.#waiting.get(key);
    if (!known && this.#waiting.size >= MOST_MESSAGES) return;
    const sinceMs = known && known.resolution.openedAtMs === resolution.openedAtMs ? known.sinceMs : nowMs;
    this.#waiting.set(key, { resolution, sinceMs, triedAtMs: nowMs });
  }

  delete(resolution: Gap): void {
    this.#waiting.delete(gapKey(resolution));
  }

  /** The messages whose wait has doubled since they were last checked. */
  takeDue(): Gap[] {
    const nowMs = this.clock.uptimeMs();
    const due: Gap[] = [];
    for (const [key, entry] of this.#waiting) {
      const waitedMs = nowMs - entry.sinceMs;
      if (waitedMs > LONGEST_WAIT_MS) this.#waiting.delete(key);
      else if (waitedMs >= 2 * (entry.triedAtMs - entry.sinceMs)) {
        entry.triedAtMs = nowMs;
        due.push(entry.resolution);
      }
    }
    return due;
  }
}
