import type { TimeRange } from '../../market/time.js';
import type { Database } from '../client/database.js';
import { asMs, during } from '../client/sql.js';
import type { Table } from '../schema/table-definition.js';

/**
 * The time of the table's oldest or newest row, within the span if one is given. With ORDER BY, QuestDB opens only that
 * row's partition, whereas with `LIMIT -1` it would open every partition that the condition allows.
 */
export async function readEdgeMs(
  database: Database,
  table: Table,
  edge: 'oldest' | 'newest',
  span?: TimeRange,
): Promise<number | undefined> {
  const [row] = await database.query<[number]>(
    `SELECT ${asMs('ts')} FROM ${database.sqlName(table)} ${span ? `WHERE ${during(span)}` : ''} ` +
      `ORDER BY ts ${edge === 'oldest' ? 'ASC' : 'DESC'} LIMIT 1`,
  );
  return row?.[0];
}
