import type { Topic } from '../../../libs/market/topics.js';
import type { DeadLetterInput } from '../../../libs/market/validation/dead-letter.js';
import { QuestDbFailure, QuestDbRefusal, RowRefused } from '../../../libs/questdb/client/failures.js';
import { ALL_TABLES } from '../../../libs/questdb/schema/migrations.js';
import type { Table } from '../../../libs/questdb/schema/table-definition.js';
import { describeError } from '../../../libs/runtime/errors.js';
import { retryUntilSuccess } from '../../../libs/runtime/retry.js';
import { sleep } from '../../../libs/runtime/wait.js';
import type { SinkContext } from '../context.js';
import type { RecordWriter } from './record-writer.js';

/** QuestDB may refuse a query for a temporary reason that we do not recognise, so such a row is tried once more. */
const RETRY_REFUSED_QUERY_MS = 1000;

/**
 * Writes a batch until each of its rows is either stored or rejected.
 *
 * A failure of QuestDB or of a table is retried unchanged, with backoff. Any other failure, such as a refused row or
 * query or an unexpected exception, is blamed on a row. The batch is halved until that row is found, and the row
 * becomes a dead letter.
 */
export class BatchWriter<Row> {
  /** Whether the last attempt failed because of QuestDB or a table, and is being retried. */
  isFailing = false;

  constructor(
    private readonly topic: Topic,
    private readonly writer: RecordWriter<Row>,
    private readonly context: Pick<SinkContext, 'database' | 'tables' | 'signal' | 'onQuestDbFailure'>,
  ) {}

  /** Stores the rows in their order, and adds those that cannot be stored to `rejects`. */
  async write(rows: readonly Row[], rejects: DeadLetterInput[]): Promise<void> {
    if (rows.length === 0) return;
    let rowError = await this.#writeOrBlameRows(rows, rejects);
    if (rowError instanceof QuestDbRefusal && rows.length === 1) {
      await sleep(RETRY_REFUSED_QUERY_MS, this.context.signal);
      rowError = await this.#writeOrBlameRows(rows, rejects);
    }
    if (!rowError) return;
    const index = rows.length === 1 ? 0 : rowError instanceof RowRefused ? rows.indexOf(rowError.row as Row) : -1;
    if (index >= 0) {
      await this.write(rows.slice(0, index), rejects);
      rejects.push(this.#toReject(rows[index] as Row, rowError));
    }
    // The rest is halved even when QuestDB has named the bad row. Otherwise a batch of many bad rows would be encoded
    // again for each of them, which takes quadratic time.
    const middle = Math.ceil((index + 1 + rows.length) / 2);
    await this.write(rows.slice(index + 1, middle), rejects);
    await this.write(rows.slice(middle), rejects);
  }

  async #writeOrBlameRows(rows: readonly Row[], rejects: DeadLetterInput[]): Promise<Error | undefined> {
    const { signal, onQuestDbFailure } = this.context;
    const rowError = await retryUntilSuccess(
      () => this.#attempt(rows, rejects),
      signal,
      (error) => {
        this.isFailing = true;
        onQuestDbFailure(error);
      },
    );
    this.isFailing = false;
    return rowError;
  }

  /** Returns the error if a row is to blame for it, and throws any other error. */
  async #attempt(rows: readonly Row[], rejects: DeadLetterInput[]): Promise<Error | undefined> {
    const { tables, signal } = this.context;
    const rowTable = this.writer.tables.slice(0, 1);
    // The Database checks the table before it appends. But a writer may query the table first, and would never get that
    // far with a table that is missing or wrong, so a retry starts with the check.
    for (const table of rowTable) if (this.isFailing || !tables.isUsable(table)) await tables.require(table);
    const { changes } = tables;
    try {
      await this.writer.write(rows, rejects);
      return undefined;
    } catch (error) {
      signal.throwIfAborted();
      const suspectTables = error instanceof QuestDbFailure ? this.#tablesOfBadQuery(error) : rowTable;
      if (!suspectTables) throw error;
      this.writer.clearCache?.();
      // QuestDB also refuses rows and queries when the table is wrong, so the table is checked before a row is blamed.
      await tables.verify(suspectTables);
      if (tables.changes !== changes) throw error;
      return error instanceof Error ? error : new Error(String(error));
    }
  }

  /** Returns the query's tables if a value from a row may be why QuestDB refused the query. */
  #tablesOfBadQuery(error: QuestDbFailure): Table[] | undefined {
    if (!(error instanceof QuestDbRefusal) || error.fault === 'state') return undefined;
    const named = ALL_TABLES.filter((table) => error.tables.includes(this.context.database.nameOf(table)));
    return named.length > 0 && named.length === error.tables.length ? named : undefined;
  }

  #toReject(row: Row, rowError: Error): DeadLetterInput {
    const record = this.writer.recordOf?.(row) ?? (row as object);
    const isRefusal = rowError instanceof RowRefused || rowError instanceof QuestDbRefusal;
    return {
      source: this.topic,
      feed: this.topic,
      stage: 'store',
      reason: isRefusal ? rowError.message : `it could not be stored: ${describeError(rowError)}`,
      payload: JSON.stringify(record),
      about: record,
      atMs: Date.now(),
    };
  }
}
