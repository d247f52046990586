import type { QuestDbConfig } from '../../config/types.js';
import { parseDecimal } from '../../market/decimal.js';
import type { Cell } from '../client/http.js';
import { asMs, identifier } from '../client/sql.js';
import type { Unit } from './partition-units.js';

export type ColumnType =
  'TIMESTAMP' | 'SYMBOL' | 'VARCHAR' | 'BOOLEAN' | 'INT' | 'LONG' | `DECIMAL(${number},${number})`;

export interface Column {
  readonly name: string;
  readonly type: ColumnType;
  /** The record's field that the column holds. */
  readonly field: string;
  /** Set if the column came after its table was released, so that a table without it is still usable. */
  readonly isAdded?: boolean;
}

/** The definition of a table, and how its columns map to the fields of a record. */
export interface Table<Row = unknown> {
  /** The name without `questdb.tablePrefix`. */
  readonly name: string;
  readonly partitionBy: Unit | ((config: QuestDbConfig) => Unit);
  /** The designated timestamp, `ts`, comes first. */
  readonly columns: readonly Column[];
  /** The columns of its DEDUP UPSERT KEYS. */
  readonly keys: readonly string[];
  /** This is never set. It lets TypeScript infer the type of a row from the table. */
  readonly row?: Row;
}

interface TableSpec<Row> {
  readonly name: string;
  readonly partitionBy: Table['partitionBy'];
  /** The field that becomes the designated timestamp. */
  readonly ts: keyof Row & string;
  /** The DEDUP keys other than `ts`, `venue` and `symbol`. */
  readonly keys: readonly (keyof Row & string)[];
  readonly columns: { readonly [Field in keyof Row]?: ColumnType };
}

/** Defines a table of records. Each starts with the columns `ts`, `venue` and `symbol`, which are also DEDUP keys. */
export function defineTable<Row>({ name, partitionBy, ts, keys, columns }: TableSpec<Row>): Table<Row> {
  return {
    name,
    partitionBy,
    columns: toColumns(ts, { venue: 'SYMBOL', symbol: 'SYMBOL', ...columns }),
    keys: ['ts', 'venue', 'symbol', ...keys.map(columnName)],
  };
}

/** Defines a small table in which the sinks keep their own state. */
export function defineBookkeepingTable(name: string, columns: Record<string, ColumnType>, keys: string[] = []): Table {
  return { name, partitionBy: 'YEAR', columns: toColumns('ts', columns), keys };
}

function toColumns(timeField: string, types: Record<string, ColumnType>): Column[] {
  return [
    { name: 'ts', type: 'TIMESTAMP', field: timeField },
    ...Object.entries(types).map(([field, type]) => ({ name: columnName(field), type, field })),
  ];
}

/** A column has its field's name in snake case, without the `Ms` of a time: `receivedAtMs` is `received_at`. */
function columnName(field: string): string {
  return field.replace(/Ms$/, '').replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}

export function isDecimal(column: Column): boolean {
  return column.type.startsWith('DECIMAL');
}

/** The value of such a column's field is in microseconds. That of any other time is in milliseconds. */
export function isInMicroseconds(column: Column): boolean {
  return column.field.endsWith('Us');
}

/** The select list whose cells `toRecord` reads. */
export function selectList({ columns }: Table): string {
  const select = (column: Column): string => {
    const name = identifier(column.name);
    if (column.type !== 'TIMESTAMP') return name;
    return isInMicroseconds(column) ? `${name}::long` : asMs(name);
  };
  return columns.map(select).join();
}

export function toRecord<Row>({ columns }: Table<Row>, cells: readonly Cell[]): Row {
  const record: Record<string, unknown> = {};
  columns.forEach((column, index) => {
    const cell = cells[index] ?? undefined;
    if (cell !== undefined) record[column.field] = isDecimal(column) ? parseDecimal(String(cell)) : cell;
  });
  return record as Row;
}
