import { type Span, widen } from '../../../libs/market/time.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { RowRefused } from '../../../libs/questdb/client/failures.js';
import { duringAny, identifier, inQuerySizedParts, literals } from '../../../libs/questdb/client/sql.js';
import { untilApplied } from '../../../libs/questdb/queries/wal.js';
import type { Column, Table } from '../../../libs/questdb/schema/table.js';
import { getOrCreate } from '../../../libs/runtime/collections.js';
import type { RecordWriter } from '../pipeline/record-writer.js';

type Fields = Record<string, unknown>;

/** The last record with a key is the row. */
export function replacingWriter<Row>(database: Database, table: Table<Row>): RecordWriter<Row> {
  return { tables: [table], write: (records) => database.append(table, records) };
}

/**
 * For records that come by several paths with more or fewer fields, as a pushed fill and its history row do. They make
 * one row with all that either gave; where they differ, the later revision wins, and then the fuller one. The first
 * stored time stands.
 */
export class MergingWriter<Row extends Fields & { readonly orderId: string }> implements RecordWriter<Row> {
  readonly tables: readonly Table[];
  readonly #timeField: string;
  readonly #keyFields: readonly string[];

  /** @param toleranceMs How far apart the times of one record can be. */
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
      if (!known || this.#absorb(row, record)) changed.set(row, record);
    }
    try {
      await this.database.append(this.table, [...changed.keys()]);
    } catch (error) {
      throw error instanceof RowRefused ? new RowRefused(error.message, changed.get(error.row as Row)) : error;
    }
  }

  /** Says whether the row has changed. */
  #absorb(row: Fields, record: Fields): boolean {
    const fields = this.table.columns.filter(
      ({ field }) => ![this.#timeField, 'receivedAtMs', 'origin'].includes(field),
    );
    // A table has no null for a boolean, so false cannot count as something given.
    const given = (from: Fields): Column[] =>
      fields.filter(({ field }) => from[field] !== undefined && from[field] !== false);
    const revisionsAhead = Number(record.revision ?? 0) - Number(row.revision ?? 0);
    const wins = revisionsAhead === 0 ? given(record).length >= given(row).length : revisionsAhead > 0;
    const updates = given(record).filter(({ field }) => row[field] !== record[field] && (wins || !row[field]));
    for (const { field } of updates) row[field] = record[field];
    return updates.length > 0;
  }

  async #readStored(records: readonly Row[]): Promise<Map<string, Row[]>> {
    await untilApplied(this.database, this.tables);
    const near = (record: Row): Span =>
      widen({ fromMs: this.#timeOf(record), untilMs: this.#timeOf(record) }, this.toleranceMs);
    const rowsByKey = new Map<string, Row[]>();
    for (const part of inQuerySizedParts(records, ({ orderId }) => [orderId], near)) {
      const orders = `${identifier('order_id')} IN ${literals(part.map(({ orderId }) => orderId))}`;
      for (const row of await this.database.select(this.table, `WHERE ${duringAny(part.map(near))} AND ${orders}`)) {
        getOrCreate(rowsByKey, this.#keyOf(row), () => []).push(row);
      }
    }
    return rowsByKey;
  }

  #keyOf(record: Fields): string {
    return JSON.stringify(this.#keyFields.map((field) => record[field]));
  }

  #timeOf(record: Fields): number {
    return record[this.#timeField] as number;
  }
}
