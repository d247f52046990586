import { HOUR_MS, type TimeRange } from '../../market/time.js';
import { SAME_TRADE_WITHIN_MS } from '../../market/validation/tick.js';
import { groupBy } from '../../runtime/collections.js';
import { isAt, type Position, type Row } from '../position.js';

export interface Page<Item extends Row = Row> {
  readonly items: readonly Item[];
  /** A part of the requested range that the venue is known not to have given in full. */
  readonly unreadable?: TimeRange;
  /** Set if the venue never gives more than so many of the newest rows. */
  readonly historyCapacity?: number;
}

/** One or two trades can be stamped early, so it takes this many rows to show how far back history reaches. */
export const SEVERAL_ROWS = 3;
// Every venue is taken to keep at least this many rows for at least this long. The shortest history known has 100 rows.
export const FEWEST_KEPT_ROWS = 50;
export const SHORTEST_KEPT_MS = HOUR_MS;

/** The rows' times, earliest first. A row that is stamped clearly earlier than both of its neighbours is left out. */
export function plausibleTimes(rows: readonly Row[]): number[] {
  const timesMs = rows.flatMap(({ timeMs }) => timeMs ?? []);
  const isPlausible = (timeMs: number, at: number): boolean =>
    timeMs + SAME_TRADE_WITHIN_MS >= Math.min(timesMs[at - 1] ?? timeMs, timesMs[at + 1] ?? timeMs);
  return timesMs.filter(isPlausible).sort((a, b) => a - b);
}

/** What one read of a venue's history proves. The subscriber and `backfill` both decide by it. */
export class HistoryRead {
  rows = 0;
  newestMs = -Infinity;
  /** Whether it holds a market's very first trade, as far as ids that count from 1 show that. */
  holdsFirstTrade = false;
  #historyCapacity: number | undefined;
  #oldestMs: number[] = [];
  #incompleteUntilMs = -Infinity;
  #uncutFromMs = -Infinity;
  readonly #sought: Map<string | undefined, Position[]>;
  readonly #foundAtMs = new Map<Position, number>();

  /** @param sought The records that `overlapsAt` may be asked about. */
  constructor(
    readonly range: TimeRange,
    sought: readonly Position[],
  ) {
    this.#sought = groupBy(sought, ({ id }) => id);
    this.#sought.delete(undefined);
  }

  get oldestMs(): number {
    return this.#oldestMs[0] ?? Infinity;
  }

  /** How many rows history keeps, if the answer was limited by their number. */
  get historyCapacity(): number | undefined {
    return this.#historyCapacity ?? (this.rows > 0 && !this.isUncutFrom(this.range.fromMs) ? this.rows : undefined);
  }

  /** The time from which the answer has no rows missing. */
  get completeFromMs(): number {
    return this.#incompleteUntilMs > -Infinity ? this.#incompleteUntilMs : this.oldestMs;
  }

  /** As `completeFromMs`, except that one or two rows from before the given time are taken to be stamped early. */
  completeFromIgnoringEarlyRows(timeMs: number): number {
    return [this.completeFromMs, ...this.#oldestMs].find((each) => each >= timeMs) ?? this.completeFromMs;
  }

  add({ items, unreadable, historyCapacity }: Page): void {
    this.#historyCapacity = historyCapacity;
    const timesMs = plausibleTimes(items);
    this.rows += items.length;
    this.newestMs = Math.max(this.newestMs, timesMs.at(-1) ?? -Infinity);
    this.#oldestMs = [...this.#oldestMs, ...timesMs.slice(0, SEVERAL_ROWS)]
      .sort((a, b) => a - b)
      .slice(0, SEVERAL_ROWS);
    for (const row of items) {
      this.holdsFirstTrade ||= row.id === '1';
      const found = this.#sought.get(row.id)?.filter((record) => isAt(record, row)) ?? [];
      for (const record of found) this.#foundAtMs.set(record, row.timeMs ?? record.timeMs);
    }
    if (!unreadable) return;
    // An answer that merely starts late is whole from its first row on. One that was cut in the middle is not.
    const startsLate = unreadable.fromMs <= this.range.fromMs;
    this.#incompleteUntilMs = Math.max(this.#incompleteUntilMs, unreadable.untilMs);
    this.#uncutFromMs = Math.max(this.#uncutFromMs, unreadable.untilMs + (startsLate ? 0 : 1));
  }

  isUncutFrom(timeMs: number): boolean {
    return timeMs >= this.#uncutFromMs;
  }

  holds(record: Position): boolean {
    return this.#foundAtMs.has(record);
  }

  /**
   * Whether the read holds the record, with nothing cut out after it. A record that is stamped ahead can stay in
   * history after later records have expired. For such a record the read must also start before it arrived, or be too
   * short to have been cut.
   */
  overlapsAt(record: Position): boolean {
    const timeMs = this.#foundAtMs.get(record);
    if (timeMs === undefined) return false;
    const { heardAtMs } = record;
    if (heardAtMs === undefined) return this.isUncutFrom(timeMs);
    return this.isUncutFrom(heardAtMs) && (this.oldestMs <= heardAtMs || this.rows < FEWEST_KEPT_ROWS);
  }

  /**
   * Whether the read's three oldest rows are more than 5 s older than `timeMs`, with nothing cut out since. `ageMs` is
   * how long ago `timeMs` was by our clock. The rows must also be that much older than the read's newest row, or a
   * venue's clock that is behind would make recent rows look old.
   */
  startsBefore(timeMs: number, ageMs: number): boolean {
    const limitMs = Math.min(timeMs, this.newestMs - ageMs) - SAME_TRADE_WITHIN_MS;
    return (this.#oldestMs[SEVERAL_ROWS - 1] ?? Infinity) < limitMs && this.isUncutFrom(timeMs);
  }

  /**
   * Whether the answer must be all that has traded since history was empty, `ageMs` ago: it has too few rows, and too
   * little time has passed, for any row to have expired.
   */
  isAllSince(timeMs: number, ageMs: number): boolean {
    return this.rows < FEWEST_KEPT_ROWS && ageMs < SHORTEST_KEPT_MS && this.isUncutFrom(timeMs);
  }
}
