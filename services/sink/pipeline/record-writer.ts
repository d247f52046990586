import type { SetAside } from '../../../libs/market/dead-letter.js';
import type { Table } from '../../../libs/questdb/schema/table.js';

/** Stores one topic's records. A call that fails is repeated, so it must be safe to repeat. */
export interface RecordWriter<Row> {
  /** Offsets are committed once QuestDB has applied these. The first takes the records, and `flush` writes the others. */
  readonly tables: readonly Table[];
  /** How much of the topic to gather for one write, if not the usual. */
  readonly batchBytes?: number;
  /** Records that were written since this time, by `performance.now()`, need a later flush before they are committed. */
  readonly unsettledSinceMs?: number;
  /** Whether it holds as much unflushed work as it may. It is then flushed until it has room, before the next write. */
  readonly isFull?: boolean;
  /** For a writer whose rows are not simply the topic's records. Throws BadInput. */
  read?(message: Buffer, nowMs: number): Row;
  /** The reverse of `read`, for a row that QuestDB refuses. */
  recordOf?(row: Row): object;
  /** Takes out of the records those that cost less to write together, before the next flush. */
  putOff?(records: Row[]): Row[];
  /** Takes out of a batch, and gives, the records that had better go with the next. */
  holdBack?(records: Row[]): Row[];
  /** Adds to `rejects` the records that it will not store, but only if it succeeds. */
  write(records: readonly Row[], rejects: SetAside[]): Promise<void>;
  /** Drops what it remembers of the tables, after a `write` that broke off at an unknown point. */
  forget?(): void;
  /** Writes whatever `write` put off. It comes before every commit. While it fails, writes go on and commits wait. */
  flush?(): Promise<void>;
}
