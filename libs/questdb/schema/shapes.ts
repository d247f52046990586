import { StatSchema } from '../../market/quote-records.js';
import { DeadLetterSchema, GapSchema } from '../../market/records.js';
import type { Database } from '../client/database.js';
import { QuestDbRefusal, WrongTable } from '../client/failures.js';
import { identifier, literal, literals } from '../client/sql.js';
import { findWalStates } from '../queries/wal.js';
import { tickPartitionUnit } from './partition-units.js';
import { STATS } from './record-tables.js';
import type { Table } from './table.js';
import { DEAD_LETTERS, GAPS, TICKS } from './tables.js';

/** What QuestDB has under the name of one of Tickwell's tables. */
export interface Shape {
  /** It changes when a table is dropped and created again. */
  readonly id: number;
  /** How it differs from the table that Tickwell would create. Further columns are no fault. */
  readonly faults: readonly string[];
  /** Whether QuestDB made it for one of Tickwell's own writes, while the right table was missing. */
  readonly isAutoCreated: boolean;
}

interface Entry {
  readonly table: Table;
  readonly id: number;
  readonly hasWal: boolean;
}

type ColumnRow = [tableId: number, name: string, type: string, isDesignated: boolean, isKey: boolean];

const FAULTS_LISTED = 4;

/** A write cannot create a decimal column, so it can create only the tables whose records may have none. */
const REQUIRED_FIELDS = new Map<Table, readonly string[]>([
  [STATS, StatSchema.required],
  [GAPS, GapSchema.required],
  [DEAD_LETTERS, DeadLetterSchema.required],
]);

export async function createTable(database: Database, table: Table): Promise<void> {
  const columns = table.columns.map(({ name, type }) => `${identifier(name)} ${type}`);
  const dedup = table.keys.length > 0 ? ` DEDUP UPSERT KEYS(${table.keys.map(identifier).join(', ')})` : '';
  const unit = table === TICKS ? tickPartitionUnit(database.config) : table.partitionBy;
  await database.query(
    `CREATE TABLE IF NOT EXISTS ${database.sqlName(table)} (${columns.join(', ')}) ` +
      `TIMESTAMP(ts) PARTITION BY ${unit} WAL${dedup}`,
  );
}

/** The names of all tables and views, in lower case. */
export async function readNames(database: Database): Promise<Set<string>> {
  return new Set((await database.query<[string]>('SELECT lower(table_name) FROM tables()')).flat());
}

export async function readTableId(database: Database, table: Table): Promise<number | undefined> {
  return (await readEntries(database, [table]))[0]?.id;
}

/** Leaves out the tables that do not exist. */
export async function readShapes(database: Database, tables: readonly Table[]): Promise<Map<Table, Shape>> {
  const entries = await readEntries(database, tables);
  if (entries.length === 0) return new Map();
  // QuestDB caches a query's plan by its text. With the id in it, no plan is used for a later table of the same name.
  const selects = entries.map(
    ({ table, id }) =>
      `SELECT ${id} id, "column", type, designated, upsertKey FROM table_columns(${literal(database.nameOf(table))})`,
  );
  const rows = await database.query<ColumnRow>(selects.join(' UNION ALL '));
  return new Map(
    entries.map(({ table, id, hasWal }) => {
      const columns = rows.filter(([tableId]) => tableId === id);
      const faults = [...(hasWal ? [] : ['it has no WAL']), ...columnFaults(table, columns)];
      return [table, { id, faults, isAutoCreated: hasWal && isAutoCreated(table, columns) }];
    }),
  );
}

export function wrongShape(database: Database, table: Table, { faults }: Shape): WrongTable {
  const name = database.nameOf(table);
  const more = faults.length > FAULTS_LISTED ? `; and ${faults.length - FAULTS_LISTED} more` : '';
  const listed = faults.slice(0, FAULTS_LISTED).join('; ') + more;
  return new WrongTable(`The table ${name} has the wrong shape (${listed}): rename it, or set questdb.tablePrefix.`, [
    name,
  ]);
}

/** Rows that are still in the write-ahead log count too. */
export async function isEmpty(database: Database, table: Table): Promise<boolean> {
  const [wal] = await findWalStates(database, [table]);
  if (wal && wal.applied < wal.written) return false;
  return (await database.query<[number]>(`SELECT count() FROM ${database.sqlName(table)}`))[0]?.[0] === 0;
}

/**
 * Frees the table's name, and gives its new name unless QuestDB refuses. The new name holds the id, so that of two sinks
 * that race, the second fails instead of renaming the table that the first has made.
 */
export async function renameAside(database: Database, table: Table, { id }: Shape): Promise<string | undefined> {
  const name = `${database.nameOf(table)}_replaced_${id}`;
  try {
    await database.query(`RENAME TABLE ${database.sqlName(table)} TO ${identifier(name)}`);
    return name;
  } catch (error) {
    if (error instanceof QuestDbRefusal) return undefined;
    throw error;
  }
}

async function readEntries(database: Database, tables: readonly Table[]): Promise<Entry[]> {
  const keyOf = (table: Table): string => database.nameOf(table).toLowerCase();
  const rows = await database.query<[string, number, boolean]>(
    `SELECT lower(table_name), id, walEnabled FROM tables() WHERE lower(table_name) IN ${literals(tables.map(keyOf))}`,
  );
  return tables.flatMap((table) =>
    rows.filter(([name]) => name === keyOf(table)).map(([, id, hasWal]) => ({ table, id, hasWal })),
  );
}

function columnFaults({ columns, keys }: Table, found: readonly ColumnRow[]): string[] {
  const faults = columns.flatMap((column) => {
    const type = found.find(([, name]) => name === column.name)?.[2];
    if (type === column.type) return [];
    return type === undefined ? `${column.name} is missing` : `${column.name} is ${type}, not ${column.type}`;
  });
  if (found.find(([, , , isDesignated]) => isDesignated)?.[1] !== 'ts')
    faults.push('its designated timestamp is not ts');
  const foundKeys = found.filter(([, , , , isKey]) => isKey).map(([, name]) => name);
  if (foundKeys.sort().join() !== keys.toSorted().join()) {
    faults.push(keys.length === 0 ? 'it has DEDUP keys' : `its DEDUP keys are not ${keys.join(', ')}`);
  }
  return faults;
}

/** Such a table has a designated `timestamp`, no keys, all the columns that a record needs, and none that is not ours. */
function isAutoCreated(table: Table, found: readonly ColumnRow[]): boolean {
  const required = REQUIRED_FIELDS.get(table);
  const ours = table.columns.slice(1);
  const isExpected = ([, name, type, isDesignated, isKey]: ColumnRow): boolean =>
    !isKey &&
    (isDesignated ? name === 'timestamp' : ours.some((column) => column.name === name && column.type === type));
  return (
    required !== undefined &&
    found.every(isExpected) &&
    ours.every(({ name, field }) => !required.includes(field) || found.some((row) => row[1] === name))
  );
}
