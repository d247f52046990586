/** Any failure that lies with QuestDB, with a table or with the way to them. Unless a subclass says more, wait and retry. */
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

/** QuestDB, or a proxy in front of it, answered and said no. */
export class QuestDbRefusal extends QuestDbFailure {
  override readonly name: string = 'QuestDbRefusal';

  constructor(
    message: string,
    tables: readonly string[],
    /** The request's size, what it said, or the state of the server. Only the last can pass by itself. */
    readonly blames: 'size' | 'content' | 'state',
    /** The line of a write that it blames, from 1. */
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

/** A table exists under one of Tickwell's names but cannot keep its promises. */
export class WrongTable extends QuestDbFailure {
  override readonly name: string = 'WrongTable';
}
