import type { DeadLetterInput } from '../../../libs/market/validation/dead-letter.js';
import type { Table } from '../../../libs/questdb/schema/table-definition.js';
import type { Deferral } from './deferred-rows.js';

/**
 * Stores one topic's records for a TopicPipeline. The pipeline repeats a call that fails, so every call must be safe to
 * repeat. Only the TickWriter has the optional members.
 */
export interface RecordWriter<Row> {
  /** The tables that QuestDB must have applied before offsets are committed. `write` writes to the first of them. */
  readonly tables: readonly Table[];
  /** How many bytes of messages to collect for one write. */
  readonly batchBytes?: number;
  /**
   * When the oldest work began that is still unfinished after a flush, by `performance.now()`. The offsets of rows that
   * were written at that time or later are not committed yet.
   */
  readonly pendingSinceMs?: number;
  /** Whether the writer has too much unflushed work. The pipeline then only flushes, until there is room. */
  readonly isFull?: boolean;
  /** Turns a message into a row, or throws BadInput. By default, a row is the message's validated JSON. */
  parse?(message: Buffer, nowMs: number): Row;
  /** The reverse of `parse`. It gives the payload of the dead letter when QuestDB refuses a row. */
  recordOf?(row: Row): object;
  /** Removes from a new batch, and returns, the rows that are cheaper to write later. */
  defer?(rows: Row[]): Deferral<Row>[];
  /** Stores the rows. Adds those that it will never store to `rejects`, but only if the call succeeds. */
  write(rows: readonly Row[], rejects: DeadLetterInput[]): Promise<void>;
  /** Drops what the writer remembers of the tables. It is called after a `write` has failed at an unknown point. */
  clearCache?(): void;
  /** Writes what is derived from the rows, such as bars. While it fails, writes go on but no offset is committed. */
  flush?(): Promise<void>;
}
