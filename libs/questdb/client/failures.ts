/**
 * A failure of QuestDB, of a table or of the network. The caller should wait and retry, unless a subclass says
 * otherwise.
 */
export class QuestDbFailure extends Error {
  override readonly name: string = 'QuestDbFailure';

  constructor(
    message: string,
    /** The full names of the tables that it concerns. */
    readonly tables: readonly string[] = [],
  ) {
    super(message);
  }
}

/** There was no answer, so a write may or may not have been stored. */
export class QuestDbUnreachable extends QuestDbFailure {
  override readonly name: string = 'QuestDbUnreachable';
}

/** QuestDB, or a proxy in front of it, responded with an error. */
export class QuestDbRefusal extends QuestDbFailure {
  override readonly name: string = 'QuestDbRefusal';

  constructor(
    message: string,
    tables: readonly string[],
    /**
     * What was at fault: the request's size, its content, or the state of the server. Only in the last case can the
     * same request succeed later.
     */
    readonly fault: 'size' | 'content' | 'state',
    /** For a write, the number of the line that QuestDB refused, counted from 1. */
    readonly line?: number,
  ) {
    super(message, tables);
  }
}

/** A write was refused because of this row. Rows before it may have been stored, and rows after it have not. */
export class RowRefused extends Error {
  override readonly name: string = 'RowRefused';

  constructor(
    message: string,
    readonly row: unknown,
  ) {
    super(message);
  }
}

/** The row is too large even for a request of its own. */
export class RowTooLarge extends RowRefused {
  override readonly name: string = 'RowTooLarge';
}

/** A table has one of Tickwell's names, but not the columns, DEDUP keys or write-ahead log that Tickwell needs. */
export class WrongTable extends QuestDbFailure {
  override readonly name: string = 'WrongTable';
}
