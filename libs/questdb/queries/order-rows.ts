import type { TimeRange } from '../../market/time.js';
import type { Database } from '../client/database.js';
import { duringAny, identifier, inQuerySizedParts, literals } from '../client/sql.js';
import { untilApplied } from '../client/wal.js';
import type { Table } from '../schema/table-definition.js';

/** Reads the rows of `fills` or `orders` that have one of the records' order ids and lie in one of their spans. */
export async function readOrderRows<Row extends { readonly orderId: string }>(
  database: Database,
  table: Table<Row>,
  records: readonly Row[],
  spanOf: (record: Row) => TimeRange,
): Promise<Row[]> {
  await untilApplied(database, [table]);
  const pages: Row[][] = [];
  for (const part of inQuerySizedParts(records, ({ orderId }) => [orderId], spanOf)) {
    const orders = `${identifier('order_id')} IN ${literals(part.map(({ orderId }) => orderId))}`;
    pages.push(await database.select(table, `WHERE ${duringAny(part.map(spanOf))} AND ${orders}`));
  }
  return pages.flat();
}
