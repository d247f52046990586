// Creates tables, and compares the tables that exist with their definitions.
import { InstrumentSchema } from '../../market/records/instruments.js';
import { StatSchema } from '../../market/records/quotes.js';
import { DeadLetterSchema, GapSchema } from '../../market/records/trades.js';
import { readCatalog } from '../client/catalog.js';
import type { Database } from '../client/database.js';
import { QuestDbRefusal, WrongTable } from '../client/failures.js';
import { identifier, literal } from '../client/sql.js';
import { findWalStates } from '../client/wal.js';
import { STATS } from './quote-and-account-tables.js';
import type { Column, Table } from './table-definition.js';
import { DEAD_LETTERS, GAPS, INSTRUMENTS } from './tables.js';

/** Describes the table that exists in QuestDB under one of Tickwell's names. */
export interface Shape {
  /** QuestDB's id of the table, which changes when the table is dropped and created again. */
  readonly id: number;
  /** How the table differs from its definition. Extra columns are allowed. */
  readonly faults: readonly string[];
  /** The columns that a migration has yet to add. Their absence is no fault. */
  readonly pendingColumns: readonly Column[];
  /** Whether QuestDB created the table by itself, because a sink wrote to it while it did not exist. */
  readonly isAutoCreated: boolean;
}

type ColumnRow = [tableId: number, name: string, type: string, isDesignated: boolean, isKey: boolean];

const FAULTS_LISTED = 4;

/**
 * The required fields of the tables that QuestDB can create by itself. Line protocol cannot create a decimal column, so
 * these are the tables whose records need not have a decimal.
 */
const REQUIRED_FIELDS = new Map<Table, readonly string[]>([
  [STATS, StatSchema.required],
  [GAPS, GapSchema.required],
  [DEAD_LETTERS, DeadLetterSchema.required],
  [INSTRUMENTS, InstrumentSchema.required],
]);

export async function createTable(database: Database, table: Table): Promise<void> {
  const columns = table.columns.map(({ name, type }) => `${identifier(name)} ${type}`);
  const dedup = table.keys.length > 0 ? ` DEDUP UPSERT KEYS(${table.keys.map(identifier).join(', ')})` : '';
  const unit = typeof table.partitionBy === 'function' ? table.partitionBy(database.config) : table.partitionBy;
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
  return (await readEntries(database, [table])).get(table)?.[0];
}

/** Reads the shape of each of these tables that exists. */
export async function readShapes(database: Database, tables: readonly Table[]): Promise<Map<Table, Shape>> {
  const entries = [...(await readEntries(database, tables))];
  if (entries.length === 0) return new Map();
  // QuestDB caches a query's plan by its text. The id in the text keeps it from reusing the plan for a later table of
  // the same name.
  const selects = entries.map(
    ([table, [id]]) =>
      `SELECT ${id} id, "column", type, designated, upsertKey FROM table_columns(${literal(database.nameOf(table))})`,
  );
  const rows = await database.query<ColumnRow>(selects.join(' UNION ALL '));
  return new Map(
    entries.map(([table, [id, hasWal]]) => {
      const columns = rows.filter(([tableId]) => tableId === id);
      const faults = [...(hasWal ? [] : ['it has no WAL']), ...columnFaults(table, columns)];
      const pendingColumns = table.columns.filter(
        ({ name, isAdded }) => isAdded && columns.every((row) => row[1] !== name),
      );
      return [table, { id, faults, pendingColumns, isAutoCreated: hasWal && isAutoCreated(table, columns) }];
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

/** A table is not empty while its write-ahead log has transactions that are yet to be applied. */
export async function isEmpty(database: Database, table: Table): Promise<boolean> {
  const [wal] = await findWalStates(database, [table]);
  if (wal && wal.applied < wal.written) return false;
  return (await database.query<[number]>(`SELECT count() FROM ${database.sqlName(table)}`))[0]?.[0] === 0;
}

/**
 * Renames the table so that the right one can be created. Returns the new name, or undefined if QuestDB refuses. The
 * new name contains the table's id, so that if two sinks race, the second fails instead of renaming the table that the
 * first has just created.
 */
export async function renameOutOfTheWay(database: Database, table: Table, { id }: Shape): Promise<string | undefined> {
  const name = `${database.nameOf(table)}_replaced_${id}`;
  try {
    await database.query(`RENAME TABLE ${database.sqlName(table)} TO ${identifier(name)}`);
    return name;
  } catch (error) {
    if (error instanceof QuestDbRefusal) return undefined;
    throw error;
  }
}

function readEntries(database: Database, tables: readonly Table[]): Promise<Map<Table, [id: number, hasWal: boolean]>> {
  return readCatalog(database, 'tables', 'id, walEnabled', tables);
}

function columnFaults({ columns, keys }: Table, found: readonly ColumnRow[]): string[] {
  const faults = columns.flatMap((column) => {
    const type = found.find(([, name]) => name === column.name)?.[2];
    if (type === column.type || (type === undefined && column.isAdded)) return [];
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

/**
 * A table that QuestDB created from a write has no DEDUP keys, and its designated timestamp is named `timestamp`. To be
 * from a sink's write, it must also have every required column, and no column that is not in the definition.
 */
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
