import type { BarFold } from '../../../libs/market/bar.js';
import { foldMinutes, type Minute, minuteKey, selectMinutes } from '../../../libs/questdb/queries/stored-bars.js';
import { untilApplied } from '../../../libs/questdb/queries/wal.js';
import { readExpiryMs } from '../../../libs/questdb/schema/retention.js';
import { BARS, TICKS } from '../../../libs/questdb/schema/tables.js';
import { chunks, firstOf } from '../../../libs/runtime/collections.js';
import type { SinkContext } from '../context.js';
import { skippingUnreadable } from './unreadable-minutes.js';

interface DirtyMinute extends Minute {
  readonly markedAtMs: number;
  /** Whether it has not been marked again since its fold began. */
  isBeingFolded: boolean;
}

// No tick is written while minutes are being folded, so a slice ends at whichever of its two limits comes first.
const MOST_MINUTES_PER_SLICE = 5000;
const LONGEST_SLICE_MS = 500;
const MINUTES_PER_STEP = 1000;

/** The minutes whose bars must be folded from the stored ticks, in the order in which they were marked. */
export class DirtyMinutes {
  readonly #minutes = new Map<string, DirtyMinute>();

  constructor(private readonly context: SinkContext) {}

  get size(): number {
    return this.#minutes.size;
  }

  /** When the minute that has waited longest was marked, by `performance.now()`. */
  get waitingSinceMs(): number {
    return this.#minutes.values().next().value?.markedAtMs ?? Infinity;
  }

  mark({ venue, symbol, startMs }: Minute): void {
    const key = minuteKey({ venue, symbol, startMs });
    const known = this.#minutes.get(key);
    if (known) known.isBeingFolded = false;
    else this.#minutes.set(key, { venue, symbol, startMs, markedAtMs: performance.now(), isBeingFolded: false });
  }

  /** Folds the minutes that have waited longest. They stay dirty until `done` says that their bars are written. */
  async foldSlice(): Promise<{ bars: BarFold[]; done: () => void }> {
    const folded: DirtyMinute[] = [];
    const done = (): void => {
      for (const minute of folded) if (minute.isBeingFolded) this.#minutes.delete(minuteKey(minute));
    };
    if (this.size === 0) return { bars: [], done };
    const waiting = firstOf(this.#minutes.values(), MOST_MINUTES_PER_SLICE);
    for (const minute of waiting) minute.isBeingFolded = true;
    const { database } = this.context;
    await untilApplied(database, [TICKS]);
    const endMs = performance.now() + LONGEST_SLICE_MS;
    const bars: BarFold[] = [];
    for (const step of chunks(waiting, MINUTES_PER_STEP)) {
      bars.push(...(await skippingUnreadable(this.context, step, (minutes) => foldMinutes(database, minutes))));
      folded.push(...step);
      if (performance.now() > endMs) break;
    }
    return { bars: await this.#withoutExpired(bars), done };
  }

  /** Bars outlive ticks: one late tick must not replace the complete bar of a minute whose other ticks are gone. */
  async #withoutExpired(minutes: BarFold[]): Promise<BarFold[]> {
    const { database } = this.context;
    const expiryMs = await readExpiryMs(database);
    const old = minutes.filter(({ startMs }) => startMs < expiryMs);
    if (old.length === 0) return minutes;
    await untilApplied(database, [BARS]);
    const kept = new Set((await selectMinutes(database, BARS, old)).map(minuteKey));
    return minutes.filter((minute) => !kept.has(minuteKey(minute)));
  }
}
