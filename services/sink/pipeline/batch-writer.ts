import type { SetAside } from '../../../libs/market/dead-letter.js';
import type { Topic } from '../../../libs/market/topics.js';
import { QuestDbFailure, QuestDbRefusal, RowRefused } from '../../../libs/questdb/client/failures.js';
import { ALL_TABLES } from '../../../libs/questdb/schema/migrations.js';
import type { Table } from '../../../libs/questdb/schema/table.js';
import { describeError } from '../../../libs/runtime/errors.js';
import { retryUntilSuccess } from '../../../libs/runtime/retry.js';
import { sleep } from '../../../libs/runtime/wait.js';
import type { SinkContext } from '../context.js';
import type { RecordWriter } from './record-writer.js';

/** QuestDB may refuse a query for a passing reason in words that are new to us, so a record gets a second chance. */
const SECOND_CHANCE_AFTER_MS = 1000;

/**
 * Gets a batch stored, whatever is in it. A failure of QuestDB or of a table is waited out. Any other is laid to a record,
 * which is found by halving the batch and is set aside.
 */
export class BatchWriter<Row> {
  /** Whether the last attempt failed in a way that has to be waited out. */
  failing = false;

  constructor(
    private readonly topic: Topic,
    private readonly writer: RecordWriter<Row>,
    private readonly context: Pick<SinkContext, 'database' | 'tables' | 'signal' | 'onQuestDbFailure'>,
  ) {}

  /** Keeps the order of the records. Adds to `rejects` those that it has not stored. */
  async write(records: readonly Row[], rejects: SetAside[]): Promise<void> {
    if (records.length === 0) return;
    let fault = await this.#attemptUntilAnswered(records, rejects);
    if (fault instanceof QuestDbRefusal && records.length === 1) {
      await sleep(SECOND_CHANCE_AFTER_MS, this.context.signal);
      fault = await this.#attemptUntilAnswered(records, rejects);
    }
    if (!fault) return;
    const index = records.length === 1 ? 0 : fault instanceof RowRefused ? records.indexOf(fault.row as Row) : -1;
    if (index >= 0) {
      await this.write(records.slice(0, index), rejects);
      rejects.push(this.#rejectOf(records[index] as Row, fault));
    }
    // The rest is halved even after a row was named, or a batch of bad rows would be encoded again for each of them.
    const middle = Math.ceil((index + 1 + records.length) / 2);
    await this.write(records.slice(index + 1, middle), rejects);
    await this.write(records.slice(middle), rejects);
  }

  async #attemptUntilAnswered(records: readonly Row[], rejects: SetAside[]): Promise<Error | undefined> {
    const { signal, onQuestDbFailure } = this.context;
    const fault = await retryUntilSuccess(
      () => this.#attempt(records, rejects),
      signal,
      (error) => {
        this.failing = true;
        onQuestDbFailure(error);
      },
    );
    this.failing = false;
    return fault;
  }

  /** Gives the error if it lies with the records, and rejects if it does not. */
  async #attempt(records: readonly Row[], rejects: SetAside[]): Promise<Error | undefined> {
    const { tables, signal } = this.context;
    const own = this.writer.tables.slice(0, 1);
    for (const table of own) await tables.require(table);
    const { changes } = tables;
    try {
      await this.writer.write(records, rejects);
      return undefined;
    } catch (error) {
      signal.throwIfAborted();
      const suspects = error instanceof QuestDbFailure ? this.#tablesOfBadQuery(error) : own;
      if (!suspects) throw error;
      this.writer.forget?.();
      // QuestDB also blames a row or a query when the fault is the table's.
      await tables.verify(suspects);
      if (tables.changes !== changes) throw error;
      return error instanceof Error ? error : new Error(String(error));
    }
  }

  /** Nothing unless the query may have been refused for what a record put into it. */
  #tablesOfBadQuery(error: QuestDbFailure): Table[] | undefined {
    if (!(error instanceof QuestDbRefusal) || error.blames === 'state') return undefined;
    const named = ALL_TABLES.filter((table) => error.tables.includes(this.context.database.nameOf(table)));
    return named.length > 0 && named.length === error.tables.length ? named : undefined;
  }

  #rejectOf(row: Row, fault: Error): SetAside {
    const record = this.writer.recordOf?.(row) ?? (row as object);
    const isRefusal = fault instanceof RowRefused || fault instanceof QuestDbRefusal;
    return {
      source: this.topic,
      feed: this.topic,
      stage: 'store',
      reason: isRefusal ? fault.message : `it could not be stored: ${describeError(fault)}`,
      payload: JSON.stringify(record),
      about: record,
      atMs: Date.now(),
    };
  }
}
