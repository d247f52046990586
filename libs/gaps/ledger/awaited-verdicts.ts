import type { Gap } from '../../market/records.js';
import { HOUR_MS } from '../../market/time.js';
import type { Clock } from '../../runtime/clock.js';
import { gapKey } from './rows.js';

const MOST_VERDICTS = 10_000;
const LONGEST_WAIT_MS = HOUR_MS;

/**
 * The `filled` and `lost` messages whose ids were not all stored when they arrived. Ticks travel on another topic and
 * can come later, so each message is checked again at doubling intervals. The routine review is not enough for that,
 * because it does not search for ticks with wrong times.
 */
export class AwaitedVerdicts {
  readonly #waiting = new Map<string, { readonly verdict: Gap; readonly sinceMs: number; triedAtMs: number }>();

  constructor(private readonly clock: Clock) {}

  add(verdict: Gap): void {
    const [key, nowMs] = [gapKey(verdict), this.clock.uptimeMs()];
    const known = this.#waiting.get(key);
    if (!known && this.#waiting.size >= MOST_VERDICTS) return;
    const sinceMs = known && known.verdict.openedAtMs === verdict.openedAtMs ? known.sinceMs : nowMs;
    this.#waiting.set(key, { verdict, sinceMs, triedAtMs: nowMs });
  }

  delete(verdict: Gap): void {
    this.#waiting.delete(gapKey(verdict));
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
        due.push(entry.verdict);
      }
    }
    return due;
  }
}
