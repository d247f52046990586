import { SAME_TRADE_WITHIN_MS } from '../../market/validation/tick.js';
import { getOrCreate } from '../../runtime/collections.js';
import { isSameTime } from '../position.js';
import type { HistoryRead } from './history-read.js';
import { KeyedRows } from './keyed-rows.js';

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
  readonly push?: Push;
  /** The last read that held it. */
  heldBy?: HistoryRead;
  /** Whether the mark has passed it. */
  readonly isVerified?: boolean;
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

/** A flag is 0 or 1. A record that no read has held has 0 as HELD_BY, and one without a push has NaN as PUSHED_AT. */
const [TIME, HELD_BY, IS_VERIFIED, CANNOT_ANCHOR] = [0, 1, 2, 3];
const [PUSHED_AT, SKIPPED_FROM, IS_AFTER_SUBSCRIBE] = [4, 5, 6];
const COLUMNS = 7;

const readNumbers = new WeakMap<HistoryRead, number>();
let lastReadNumber = 0;

function numberOf(read: HistoryRead | undefined): number {
  return read ? getOrCreate(readNumbers, read, () => ++lastReadNumber) : 0;
}

/** A view of one row. It is valid until records are next added or forgotten. */
class StoredRecord implements Remembered {
  constructor(
    private readonly rows: KeyedRows,
    private readonly row: number,
  ) {}

  get timeMs(): number {
    return this.rows.get(this.row, TIME);
  }

  get push(): Push | undefined {
    const { rows, row, timeMs } = this;
    const atUptimeMs = rows.get(row, PUSHED_AT);
    if (Number.isNaN(atUptimeMs)) return undefined;
    const isSurelyAfterSubscribe = rows.get(row, IS_AFTER_SUBSCRIBE) === 1;
    return { timeMs, atUptimeMs, skippedFromMs: rows.get(row, SKIPPED_FROM), isSurelyAfterSubscribe };
  }

  get isVerified(): boolean {
    return this.rows.get(this.row, IS_VERIFIED) === 1;
  }

  get cannotAnchor(): boolean {
    return this.rows.get(this.row, CANNOT_ANCHOR) === 1;
  }

  set cannotAnchor(value: boolean) {
    this.rows.set(this.row, CANNOT_ANCHOR, Number(value));
  }

  set heldBy(read: HistoryRead) {
    this.rows.set(this.row, HELD_BY, numberOf(read));
  }

  isHeldBy(read: HistoryRead): boolean {
    return this.rows.get(this.row, HELD_BY) === numberOf(read);
  }
}

/** The records that a stream has lately published, so that a read can tell which of its rows are new. */
export class RecentRecords {
  /** A venue that gives many trades one id can have several with the same key. */
  readonly #rows = new KeyedRows(COLUMNS);

  /** @param remembersAllAfterMs Every published record that is later than this is remembered. */
  constructor(
    public remembersAllAfterMs: number,
    private readonly use: MemoryUse,
  ) {}

  /** The pushes that history has yet to show. */
  get pushes(): Push[] {
    const pushes: Push[] = [];
    for (let row = 0; row < this.#rows.length; row++) {
      const { push } = new StoredRecord(this.#rows, row);
      if (push) pushes.push(push);
    }
    return pushes;
  }

  find(key: string, timeMs: number | undefined): StoredRecord | undefined {
    const rows = this.#rows;
    const found = rows.findLast(key, (row) => isSameTime(rows.get(row, TIME), timeMs));
    return found === undefined ? undefined : new StoredRecord(rows, found);
  }

  add(key: string, { timeMs, heldBy, isVerified, cannotAnchor, push }: Remembered): void {
    const rows = this.#rows;
    const row = rows.add(key);
    rows.set(row, TIME, timeMs);
    rows.set(row, HELD_BY, numberOf(heldBy));
    rows.set(row, IS_VERIFIED, isVerified ? 1 : 0);
    rows.set(row, CANNOT_ANCHOR, cannotAnchor ? 1 : 0);
    rows.set(row, PUSHED_AT, push?.atUptimeMs ?? NaN);
    rows.set(row, SKIPPED_FROM, push?.skippedFromMs ?? NaN);
    rows.set(row, IS_AFTER_SUBSCRIBE, push?.isSurelyAfterSubscribe ? 1 : 0);
    if (++this.use.records <= MOST_RECORDS_OF_VENUE || rows.length < FEWEST_RECORDS_OF_STREAM) return;
    let surplus = rows.length / 4;
    this.forget(() => surplus-- > 0);
  }

  addAll(other: RecentRecords): void {
    const rows = other.#rows;
    for (let row = 0; row < rows.length; row++) this.add(rows.keyOf(row), new StoredRecord(rows, row));
  }

  /** Marks the read's records as verified, and forgets those that are too old to be in the next read. */
  verify(read: HistoryRead, overdueUptimeMs: number): void {
    const [rows, readNumber] = [this.#rows, numberOf(read)];
    for (let row = 0; row < rows.length; row++) {
      const isHeld = rows.get(row, HELD_BY) === readNumber;
      if (isHeld) rows.set(row, IS_VERIFIED, 1);
      if (isHeld || rows.get(row, PUSHED_AT) <= overdueUptimeMs) rows.set(row, PUSHED_AT, NaN);
    }
    this.forget((record) => record.timeMs < read.range.fromMs && !record.push && !record.isHeldBy(read));
  }

  forget(isSpare: (record: StoredRecord) => boolean): void {
    this.#rows.remove((row) => {
      const record = new StoredRecord(this.#rows, row);
      if (!isSpare(record)) return false;
      this.use.records--;
      this.remembersAllAfterMs = Math.max(this.remembersAllAfterMs, record.timeMs + SAME_TRADE_WITHIN_MS);
      return true;
    });
  }
}
