import type { Checkpoint } from '../checkpoints/checkpoint.js';
import { isNumericId, type Row, stepId } from '../position.js';

/**
 * Tells the rows of the series of ids that is being followed from those of an earlier one, which history may still hold.
 * A row's time decides that, unless its neighbours in a page show that the time is wrong.
 */
export class Series {
  readonly #stampedEarly = new WeakSet<Row>();

  constructor(private readonly state: Checkpoint) {}

  holds(row: Row): boolean {
    return (row.timeMs ?? Infinity) > this.state.seriesFromMs || this.#stampedEarly.has(row);
  }

  /**
   * Compares the rows of a page with their neighbours. A row that continues two rows of this series belongs to it, even
   * if it is stamped before the series began. Returns the rows that continue the earlier series although their times lie
   * in this one, as they may be stamped late.
   */
  compareNeighbours(rows: readonly Row[]): Row[] {
    if (rows.every((row) => this.holds(row))) return [];
    const previous = new Map<Row | undefined, Row | undefined>();
    for (const [at, row] of rows.entries()) {
      const isPrevious = (other?: Row): boolean => isNumericId(other?.id) && row.id === stepId(other.id, 1n);
      previous.set(row, [rows[at - 1], rows[at + 1]].find(isPrevious));
    }
    const continuesThisSeries = (row: Row | undefined): boolean | undefined => {
      const before = previous.get(row);
      return before && this.holds(before);
    };
    const stampedEarly = rows.filter(
      (row) => !this.holds(row) && continuesThisSeries(row) && continuesThisSeries(previous.get(row)),
    );
    for (const row of stampedEarly) this.#stampedEarly.add(row);
    return rows.filter((row) => this.holds(row) && continuesThisSeries(row) === false);
  }
}
