// The rows that `verify` and `up` read to check what is stored.
import type { QuestDbConfig } from '../../config/types.js';
import type { MinuteBar } from '../../market/bar.js';
import type { Gap } from '../../market/records/trades.js';
import type { TimeRange } from '../../market/time.js';
import type { Market } from '../../market/topics.js';
import type { Database } from '../client/database.js';
import { during, ofMarket } from '../client/sql.js';
import { buildBarsWhere } from '../queries/bars/stored-bars.js';
import type { Table } from '../schema/table-definition.js';
import { GAPS } from '../schema/tables.js';

/** Reads a table's rows in the span, of one market or of all. */
export function readRows<Row>(database: Database, table: Table<Row>, span: TimeRange, market?: Market): Promise<Row[]> {
  return database.select(table, `WHERE ${during(span)}${market ? ` AND ${ofMarket(market)}` : ''}`);
}

/** Builds the bars of a span from the stored ticks. The span must consist of whole minutes. */
export async function buildBars(database: Database, span: TimeRange): Promise<MinuteBar[]> {
  return (await buildBarsWhere(database, during(span))).map((builder) => builder.toBar());
}

/** Reads the `lost` rows of the ledger that begin in the span and name a range of ids. */
export function readLostIdGaps(database: Database, span: TimeRange): Promise<Gap[]> {
  return database.select(GAPS, `WHERE status = 'lost' AND last_id IS NOT NULL AND ${during(span)}`);
}

/** A first query for a new user to paste into QuestDB's console. */
export function exampleQuery({ tablePrefix }: QuestDbConfig): string {
  return `SELECT * FROM ${tablePrefix}bars_1m_view ORDER BY ts DESC LIMIT 20;`;
}
