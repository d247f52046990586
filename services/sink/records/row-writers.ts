import { type TimeRange, widen } from '../../../libs/market/time.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { RowRefused } from '../../../libs/questdb/client/failures.js';
import { readOrderRows } from '../../../libs/questdb/queries/order-rows.js';
import type { Column, Table } from '../../../libs/questdb/schema/table-definition.js';
import { getOrCreate, groupBy } from '../../../libs/runtime/collections.js';
import type { RecordWriter } from '../pipeline/record-writer.js';

type Fields = Record<string, unknown>;

/** A writer for which each record replaces the stored row with the same key. */
export function replacingWriter<Row>(database: Database, table: Table<Row>): RecordWriter<Row> {
  return { tables: [table], write: (records) => database.append(table, records) };
}

/**
 * Writes fills or orders, merging each with its stored row. The same fill can arrive as a push with few fields and from
 * the venue's history with more, and the push must not blank what the history gave.
 *
 * The row gets every field that either record has. Where they disagree, the later revision wins, and then the record
 * with more fields. The row keeps the time with which it was first stored.
 */
export class MergingWriter<Row extends Fields & { readonly orderId: string }> implements RecordWriter<Row> {
  readonly tables: readonly Table[];
  readonly #timeField: string;
  readonly #keyFields: readonly string[];

  /** @param toleranceMs How far apart the times of two reports of the same record can be. */
  constructor(
    private readonly database: Database,
    private readonly table: Table<Row>,
    private readonly toleranceMs: number,
  ) {
    const [time, ...others] = table.columns as [Column, ...Column[]];
    this.tables = [table];
    this.#timeField = time.field;
    this.#keyFields = others.filter(({ name }) => table.keys.includes(name)).map(({ field }) => field);
  }

  async write(records: readonly Row[]): Promise<void> {
    const rowsByKey = await this.#readStored(records);
    const changed = new Map<Row, Row>();
    for (const record of records) {
      const rows = getOrCreate(rowsByKey, this.#keyOf(record), () => []);
      const known = rows.find((row) => Math.abs(this.#timeOf(row) - this.#timeOf(record)) <= this.toleranceMs);
      const row = known ?? { ...record };
      if (!known) rows.push(row);
      if (!known || this.#mergeInto(row, record)) changed.set(row, record);
    }
    try {
      await this.database.append(this.table, [...changed.keys()]);
    } catch (error) {
      // The BatchWriter looks for the refused row among the records that it passed in, not among the merged rows.
      throw error instanceof RowRefused ? new RowRefused(error.message, changed.get(error.row as Row)) : error;
    }
  }

  /** Returns whether the row has changed. */
  #mergeInto(row: Fields, record: Fields): boolean {
    const fields = this.table.columns.filter(
      ({ field }) => ![this.#timeField, 'receivedAtMs', 'origin'].includes(field),
    );
    // QuestDB stores a missing boolean as false, so false counts as missing.
    const presentIn = (from: Fields): Column[] =>
      fields.filter(({ field }) => from[field] !== undefined && from[field] !== false);
    const revisionsAhead = Number(record.revision ?? 0) - Number(row.revision ?? 0);
    const wins = revisionsAhead === 0 ? presentIn(record).length >= presentIn(row).length : revisionsAhead > 0;
    const updates = presentIn(record).filter(({ field }) => row[field] !== record[field] && (wins || !row[field]));
    for (const { field } of updates) row[field] = record[field];
    return updates.length > 0;
  }

  async #readStored(records: readonly Row[]): Promise<Map<string, Row[]>> {
    const spanOf = (record: Row): TimeRange =>
      widen({ fromMs: this.#timeOf(record), untilMs: this.#timeOf(record) }, this.toleranceMs);
    return groupBy(await readOrderRows(this.database, this.table, records, spanOf), (row) => this.#keyOf(row));
  }

  #keyOf(record: Fields): string {
    return JSON.stringify(this.#keyFields.map((field) => record[field]));
  }

  #timeOf(record: Fields): number {
    return record[this.#timeField] as number;
  }
}
