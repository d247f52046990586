// The queries by which a sink notices that a table was emptied, or that a Kafka topic was deleted and created again.
//
// The sinks save a witness for each table and topic: the time of a row that the table had, or the topic's id. If the row
// is later gone, or the id differs, data has been lost.
import type { Database } from '../client/database.js';
import { asMs, during, literal, timestamp } from '../client/sql.js';
import { untilApplied } from '../client/wal.js';
import { readOldestKeptMs } from '../schema/retention.js';
import { defineBookkeepingTable, type Table } from '../schema/table-definition.js';
import { readEdgeMs } from './oldest-and-newest.js';

export interface Witness {
  readonly kind: 'table' | 'topic';
  readonly name: string;
  /** The time of one of the table's rows, or the topic's id. It is empty for a table without rows. */
  readonly value: string;
  readonly seenAtMs: number;
}

export const WITNESSES: Table = defineBookkeepingTable(
  'witnesses',
  { kind: 'VARCHAR', name: 'VARCHAR', value: 'VARCHAR', seenAtMs: 'TIMESTAMP' },
  ['ts', 'kind', 'name'],
);

export async function readWitnesses(database: Database): Promise<Witness[]> {
  await untilApplied(database, [WITNESSES]);
  const rows = await database.query<[Witness['kind'], string, string, number]>(
    `SELECT kind, name, value, ${asMs('seen_at')} FROM ${database.sqlName(WITNESSES)}`,
  );
  return rows.map(([kind, name, value, seenAtMs]) => ({ kind, name, value, seenAtMs }));
}

/** Every row gets the same `ts`, so that DEDUP replaces the earlier witness of the same table or topic. */
export async function writeWitnesses(database: Database, witnesses: readonly Witness[]): Promise<void> {
  if (witnesses.length === 0) return;
  const rows = witnesses.map(
    ({ kind, name, value, seenAtMs }) =>
      `(${[timestamp(0), literal(kind), literal(name), literal(value), timestamp(seenAtMs)].join()})`,
  );
  await database.query(
    `INSERT INTO ${database.sqlName(WITNESSES)} (ts, kind, name, value, seen_at) VALUES ${rows.join()}`,
  );
  await untilApplied(database, [WITNESSES]);
}

/**
 * Picks the time of a row to serve as the table's witness. The row is a recent one, because users and TTLs remove old
 * rows. It is not the very newest if that can be avoided, because a row such as the current minute's bar would be
 * written again after the table was emptied.
 */
export async function pickWitnessRow(database: Database, table: Table): Promise<number | undefined> {
  const newestMs = await readEdgeMs(database, table, 'newest');
  if (newestMs === undefined) return undefined;
  const earlier = { fromMs: 0, untilMs: Math.min(newestMs, Date.now()) - 1 };
  return (await readEdgeMs(database, table, 'newest', earlier)) ?? newestMs;
}

/** Whether the table has no row at this time any more, although its TTL cannot have dropped it. */
export async function hasLostRow(database: Database, table: Table, timeMs: number): Promise<boolean> {
  const rows = await database.query(
    `SELECT ts FROM ${database.sqlName(table)} WHERE ${during({ fromMs: timeMs, untilMs: timeMs })} LIMIT 1`,
  );
  return rows.length === 0 && timeMs >= (await readOldestKeptMs(database, table));
}

export async function countRowsFrom(database: Database, table: Table, fromMs: number): Promise<number> {
  const rows = await database.query<[number]>(
    `SELECT count() FROM ${database.sqlName(table)} WHERE ts >= ${timestamp(fromMs)}`,
  );
  return rows[0]?.[0] ?? 0;
}
