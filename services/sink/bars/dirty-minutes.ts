import type { BarBuilder } from '../../../libs/market/bar.js';
import { untilApplied } from '../../../libs/questdb/client/wal.js';
import type { Minute } from '../../../libs/questdb/queries/bars/minute-pages.js';
import { buildBarsOfMinutes, minuteKey, selectMinutes } from '../../../libs/questdb/queries/bars/stored-bars.js';
import { readExpiryMs } from '../../../libs/questdb/schema/retention.js';
import { BARS, TICKS } from '../../../libs/questdb/schema/tables.js';
import { chunks, firstOf } from '../../../libs/runtime/collections.js';
import type { SinkContext } from '../context.js';
import { skippingUnreadable } from './unreadable-minutes.js';

interface DirtyMinute extends Minute {
  readonly markedAtMs: number;
  /** Marking the minute again clears this, so that the minute stays dirty after the rebuild that is in progress. */
  isRebuilding: boolean;
}

// No tick is written while bars are being rebuilt, so the work is done in slices, with writes in between. A slice ends
// when it reaches either of these two limits.
const MAX_MINUTES_PER_SLICE = 5000;
const MAX_SLICE_MS = 500;
const MINUTES_PER_STEP = 1000;

/** The minutes whose bars must be rebuilt from the stored ticks, in the order in which they were marked. */
export class DirtyMinutes {
  readonly #minutes = new Map<string, DirtyMinute>();

  constructor(private readonly context: SinkContext) {}

  get size(): number {
    return this.#minutes.size;
  }

  /** When the minute that has waited longest was marked, by `performance.now()`. */
  get pendingSinceMs(): number {
    return this.#minutes.values().next().value?.markedAtMs ?? Infinity;
  }

  mark({ venue, symbol, startMs }: Minute): void {
    const key = minuteKey({ venue, symbol, startMs });
    const known = this.#minutes.get(key);
    if (known) known.isRebuilding = false;
    else this.#minutes.set(key, { venue, symbol, startMs, markedAtMs: performance.now(), isRebuilding: false });
  }

  /**
   * Rebuilds the bars that have waited longest. Their minutes stay dirty until the caller has stored them and calls
   * `done`.
   */
  async rebuildSlice(): Promise<{ bars: BarBuilder[]; done: () => void }> {
    const rebuilt: DirtyMinute[] = [];
    const done = (): void => {
      for (const minute of rebuilt) if (minute.isRebuilding) this.#minutes.delete(minuteKey(minute));
    };
    if (this.size === 0) return { bars: [], done };
    const waiting = firstOf(this.#minutes.values(), MAX_MINUTES_PER_SLICE);
    for (const minute of waiting) minute.isRebuilding = true;
    const { database } = this.context;
    await untilApplied(database, [TICKS]);
    const endMs = performance.now() + MAX_SLICE_MS;
    const bars: BarBuilder[] = [];
    for (const step of chunks(waiting, MINUTES_PER_STEP)) {
      bars.push(...(await skippingUnreadable(this.context, step, (minutes) => buildBarsOfMinutes(database, minutes))));
      rebuilt.push(...step);
      if (performance.now() > endMs) break;
    }
    return { bars: await this.#withoutExpired(bars), done };
  }

  /**
   * Bars are kept longer than ticks. Once a minute's ticks have expired, a bar that is rebuilt from one late tick must
   * not replace the complete bar.
   */
  async #withoutExpired(bars: BarBuilder[]): Promise<BarBuilder[]> {
    const { database } = this.context;
    const expiryMs = await readExpiryMs(database);
    const old = bars.filter(({ startMs }) => startMs < expiryMs);
    if (old.length === 0) return bars;
    await untilApplied(database, [BARS]);
    const kept = new Set((await selectMinutes(database, BARS, old)).map(minuteKey));
    return bars.filter((bar) => !kept.has(minuteKey(bar)));
  }
}
