import { parseDecimal } from '../../market/decimal.js';
import type { Cell } from '../client/http.js';
import { asMs, identifier } from '../client/sql.js';

export type ColumnType =
  'TIMESTAMP' | 'SYMBOL' | 'VARCHAR' | 'BOOLEAN' | 'INT' | 'LONG' | `DECIMAL(${number},${number})`;

export interface Column {
  readonly name: string;
  readonly type: ColumnType;
  /** The record's field that the column holds. */
  readonly field: string;
}

export interface Table<Row = unknown> {
  /** Without the prefix. */
  readonly name: string;
  readonly partitionBy: 'HOUR' | 'DAY' | 'MONTH' | 'YEAR';
  /** The designated timestamp, `ts`, comes first. */
  readonly columns: readonly Column[];
  readonly keys: readonly string[];
  /** Only carries the type. */
  readonly row?: Row;
}

interface TableSpec<Row> {
  readonly name: string;
  readonly partitionBy: Table['partitionBy'];
  readonly ts: keyof Row & string;
  /** Beside `ts`, `venue` and `symbol`. */
  readonly keys: readonly (keyof Row & string)[];
  readonly columns: { readonly [Field in keyof Row]?: ColumnType };
}

/** A column is named as its field, in snake case and without the `Ms` of a time. */
export function defineTable<Row>({ name, partitionBy, ts, keys, columns }: TableSpec<Row>): Table<Row> {
  const types = { venue: 'SYMBOL', symbol: 'SYMBOL', ...columns } as Record<string, ColumnType>;
  return {
    name,
    partitionBy,
    columns: [
      { name: 'ts', type: 'TIMESTAMP', field: ts },
      ...Object.entries(types).map(([field, type]) => ({ name: columnName(field), type, field })),
    ],
    keys: ['ts', 'venue', 'symbol', ...keys.map(columnName)],
  };
}

function columnName(field: string): string {
  return field.replace(/Ms$/, '').replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}

export function isDecimal(column: Column): boolean {
  return column.type.startsWith('DECIMAL');
}

/** The select list whose cells `toRecord` reads. */
export function selectList({ columns }: Table): string {
  return columns.map(({ name, type }) => (type === 'TIMESTAMP' ? asMs(identifier(name)) : identifier(name))).join();
}

export function toRecord<Row>({ columns }: Table<Row>, cells: readonly Cell[]): Row {
  const record: Record<string, unknown> = {};
  columns.forEach((column, index) => {
    const cell = cells[index] ?? undefined;
    if (cell !== undefined) record[column.field] = isDecimal(column) ? parseDecimal(String(cell)) : cell;
  });
  return record as Row;
}
