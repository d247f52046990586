/** The pipeline's next write, or its next flush. */
type Deadline = 'write' | 'flush';

/** Rows of a batch that are written later than the rest of it. */
export interface Deferral<Row> {
  readonly rows: readonly Row[];
  readonly until: Deadline;
}

/** Holds the rows that a writer has deferred, and remembers from which batch they came. */
export class DeferredRows<Row> {
  #deferrals: (Deferral<Row> & { readonly batch: number })[] = [];

  /** The number of the oldest batch that still has rows here. */
  get oldestBatch(): number {
    return this.#deferrals[0]?.batch ?? Infinity;
  }

  add(deferrals: readonly Deferral<Row>[], batch: number): void {
    for (const { rows, until } of deferrals) if (rows.length > 0) this.#deferrals.push({ rows, until, batch });
  }

  count(deadline: Deadline): number {
    return this.#deferrals.reduce((sum, { rows, until }) => sum + (until === deadline ? rows.length : 0), 0);
  }

  take(deadline: Deadline): Row[] {
    const due = this.#deferrals.filter(({ until }) => until === deadline);
    this.#deferrals = this.#deferrals.filter(({ until }) => until !== deadline);
    return ([] as Row[]).concat(...due.map(({ rows }) => rows));
  }
}
