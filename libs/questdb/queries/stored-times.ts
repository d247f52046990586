import type { Span } from '../../market/time.js';
import type { Database } from '../client/database.js';
import { asMs, during } from '../client/sql.js';
import type { Table } from '../schema/table.js';

/**
 * The time of the table's oldest or newest row in the span. QuestDB opens only that row's partition for this, whereas
 * `LIMIT -1` after a condition opens every partition that the condition allows.
 */
export async function readEdgeMs(
  database: Database,
  table: Table,
  edge: 'oldest' | 'newest',
  span: Span,
): Promise<number | undefined> {
  const [row] = await database.query<[number]>(
    `SELECT ${asMs('ts')} FROM ${database.sqlName(table)} WHERE ${during(span)} ` +
      `ORDER BY ts ${edge === 'oldest' ? 'ASC' : 'DESC'} LIMIT 1`,
  );
  return row?.[0];
}
