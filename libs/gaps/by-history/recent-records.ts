import { SAME_TRADE_WITHIN_MS } from '../../market/validation/tick.js';
import { isSameTime } from '../position.js';
import type { HistoryRead } from './history-read.js';

export interface Push {
  readonly timeMs: number;
  readonly atUptimeMs: number;
  /** The earliest timestamp that a trade could have if the venue skipped it between the previous push and this one. */
  readonly skippedFromMs: number;
  /** Whether it surely happened after the subscription, and is no replay. */
  readonly isSurelyAfterSubscribe: boolean;
}

interface Remembered {
  readonly timeMs: number;
  /** Set from its push until history has shown it, or has had `historyLag` to do so. */
  push?: Push;
  /** The last read that held it. */
  heldBy?: HistoryRead;
  /** Whether the mark has passed it. */
  isVerified?: boolean;
  /**
   * It cannot be an anchor of the mark: it has no time, or is stamped ahead and may outlast later records in history.
   */
  cannotAnchor?: boolean;
}

/** How many records the streams of one venue remember together. */
export interface MemoryUse {
  records: number;
}

const MOST_RECORDS_OF_VENUE = 250_000;
const FEWEST_RECORDS_OF_STREAM = 2000;

/** The records that a stream has lately published, so that a read can tell which of its rows are new. */
export class RecentRecords {
  /** A venue that gives many trades one id can have several with the same key. */
  readonly #records = new Map<string, Remembered[]>();

  /** @param remembersAllAfterMs Every published record that is later than this is remembered. */
  constructor(
    public remembersAllAfterMs: number,
    private readonly use: MemoryUse,
  ) {}

  /** The pushes that history has yet to show. */
  get pushes(): Push[] {
    return this.#all.flatMap(({ push }) => push ?? []);
  }

  get #all(): Remembered[] {
    return [...this.#records.values()].flat();
  }

  find(key: string, timeMs: number | undefined): Remembered | undefined {
    return this.#records.get(key)?.findLast((record) => isSameTime(record.timeMs, timeMs));
  }

  add(key: string, record: Remembered): void {
    const alike = this.#records.get(key);
    if (alike) alike.push(record);
    else this.#records.set(key, [record]);
    const size = Math.max(this.#records.size, alike?.length ?? 0);
    if (++this.use.records <= MOST_RECORDS_OF_VENUE || size < FEWEST_RECORDS_OF_STREAM) return;
    let surplus = size / 4;
    this.forget(() => surplus-- > 0);
  }

  addAll(other: RecentRecords): void {
    for (const [key, records] of other.#records) for (const record of records) this.add(key, record);
  }

  /** Marks the read's records as verified, and forgets those that are too old to be in the next read. */
  verify(read: HistoryRead, overdueUptimeMs: number): void {
    for (const record of this.#all) {
      if (record.heldBy === read) record.isVerified = true;
      if (record.heldBy === read || (record.push?.atUptimeMs ?? 0) <= overdueUptimeMs) record.push = undefined;
    }
    this.forget(({ heldBy, push, timeMs }) => heldBy !== read && !push && timeMs < read.range.fromMs);
  }

  forget(isSpare: (record: Remembered) => boolean): void {
    const keeps = (record: Remembered): boolean => {
      if (!isSpare(record)) return true;
      this.use.records--;
      this.remembersAllAfterMs = Math.max(this.remembersAllAfterMs, record.timeMs + SAME_TRADE_WITHIN_MS);
      return false;
    };
    for (const [key, records] of this.#records) {
      const kept = records.filter(keeps);
      if (kept.length === 0) this.#records.delete(key);
      else if (kept.length < records.length) this.#records.set(key, kept);
    }
  }
}
