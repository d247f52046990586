// Finds tables in QuestDB's own lists of them, `tables()` and `wal_tables()`.
import type { Table } from '../schema/table-definition.js';
import type { Database } from './database.js';
import type { Cell } from './http.js';
import { literals } from './sql.js';

const NAME_COLUMN = { tables: 'table_name', wal_tables: 'name' };

/** QuestDB ignores the case of a table's name, so names are compared in lower case. */
export function catalogName(database: Database, table: Pick<Table, 'name'>): string {
  return database.nameOf(table).toLowerCase();
}

/** Reads these columns of the catalog for each of the tables, in their order. A table that is not listed is left out. */
export async function readCatalog<Row extends Cell[], Named extends Pick<Table, 'name'> = Table>(
  database: Database,
  catalog: keyof typeof NAME_COLUMN,
  columns: string,
  tables: readonly Named[],
): Promise<Map<Named, Row>> {
  const name = `lower(${NAME_COLUMN[catalog]})`;
  const names = tables.map((table) => catalogName(database, table));
  const rows = await database.query<[string, ...Row]>(
    `SELECT ${name}, ${columns} FROM ${catalog}() WHERE ${name} IN ${literals(names)}`,
  );
  const found = new Map<Named, Row>();
  for (const [index, table] of tables.entries()) {
    for (const [listedName, ...cells] of rows) if (listedName === names[index]) found.set(table, cells);
  }
  return found;
}
