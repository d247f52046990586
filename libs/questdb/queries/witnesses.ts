import type { Database } from '../client/database.js';
import { asMs, during, literal, timestamp } from '../client/sql.js';
import { readOldestKeptMs } from '../schema/retention.js';
import type { Table } from '../schema/table.js';
import { untilApplied } from './wal.js';

/** What the sinks last saw of a table or a topic. If it is gone, the table was emptied or the topic replaced. */
export interface Witness {
  readonly kind: 'table' | 'topic';
  readonly name: string;
  /** The time of one of the table's rows, or the topic's id. It is empty for a table without rows. */
  readonly value: string;
  readonly seenAtMs: number;
}

export const WITNESSES: Table = {
  name: 'witnesses',
  partitionBy: 'YEAR',
  columns: [
    { name: 'ts', type: 'TIMESTAMP', field: 'ts' },
    { name: 'kind', type: 'VARCHAR', field: 'kind' },
    { name: 'name', type: 'VARCHAR', field: 'name' },
    { name: 'value', type: 'VARCHAR', field: 'value' },
    { name: 'seen_at', type: 'TIMESTAMP', field: 'seenAtMs' },
  ],
  keys: ['ts', 'kind', 'name'],
};

export async function readWitnesses(database: Database): Promise<Witness[]> {
  await untilApplied(database, [WITNESSES]);
  const rows = await database.query<[Witness['kind'], string, string, number]>(
    `SELECT kind, name, value, ${asMs('seen_at')} FROM ${database.sqlName(WITNESSES)}`,
  );
  return rows.map(([kind, name, value, seenAtMs]) => ({ kind, name, value, seenAtMs }));
}

/** Every row has the same `ts`, so that it replaces the earlier witness of its table or topic. */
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
 * The time of a recent row, since users and TTLs remove the old ones. The very newest is avoided: a row such as the
 * current minute's bar would be written again into an emptied table.
 */
export async function pickWitnessRow(database: Database, table: Table): Promise<number | undefined> {
  const newest = async (where: string): Promise<number | undefined> =>
    (
      await database.query<[number]>(
        `SELECT ${asMs('ts')} FROM ${database.sqlName(table)} ${where} ORDER BY ts DESC LIMIT 1`,
      )
    )[0]?.[0];
  const newestMs = await newest('');
  if (newestMs === undefined) return undefined;
  return (await newest(`WHERE ts < ${timestamp(Math.min(newestMs, Date.now()))}`)) ?? newestMs;
}

/** Whether the table has lost its rows of that time to anything but its TTL. */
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
