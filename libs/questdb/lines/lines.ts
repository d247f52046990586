import { createBuffer, SenderOptions } from '@questdb/nodejs-client';
import type { Column, Table } from '../schema/table.js';

// The address is never used: only the client's buffer is, not its transport.
const buffer = createBuffer(new SenderOptions(`http::addr=localhost;protocol_version=3;max_buf_size=${2 ** 30}`));

/** Any table's rows as line protocol, one line each. A field that is left out becomes null. */
export function encodeLines<Row>(name: string, { columns }: Table<Row>, rows: readonly Row[]): Buffer {
  const [designated, ...others] = columns as [Column, ...Column[]];
  // The protocol wants symbols before all other columns.
  const ordered = [
    ...others.filter(({ type }) => type === 'SYMBOL'),
    ...others.filter(({ type }) => type !== 'SYMBOL'),
  ];
  buffer.reset();
  for (const row of rows as readonly Record<string, unknown>[]) {
    buffer.table(name);
    for (const column of ordered) {
      const value = row[column.field];
      if (value !== undefined) append(column, value);
    }
    buffer.at(row[designated.field] as number, 'ms');
  }
  return buffer.toBufferNew() ?? Buffer.alloc(0);
}

function append({ name, type }: Column, value: unknown): void {
  if (type === 'SYMBOL') buffer.symbol(name, value);
  else if (type === 'VARCHAR') buffer.stringColumn(name, value as string);
  else if (type === 'TIMESTAMP') buffer.timestampColumn(name, value as number, 'ms');
  else if (type === 'BOOLEAN') buffer.booleanColumn(name, value as boolean);
  else if (type === 'LONG') buffer.intColumn(name, value as number);
  else buffer.decimalColumnText(name, value as string);
}

const [LINE_FEED, BACKSLASH] = [0x0a, 0x5c];

/** Takes as many lines as fit the size, but at least one. Each piece must hold whole lines. */
export function firstLines(
  pieces: readonly Buffer[],
  mostBytes: number,
): { head: Buffer[]; count: number; rest: Buffer[] } {
  let [count, bytes] = [0, 0];
  for (const [index, piece] of pieces.entries()) {
    for (let start = 0; start < piece.length; count++) {
      let end = piece.indexOf(LINE_FEED, start) + 1;
      // A line feed inside a value is escaped. One that ends a line follows a timestamp.
      while (piece[end - 2] === BACKSLASH) end = piece.indexOf(LINE_FEED, end) + 1;
      bytes += end - start;
      if (count > 0 && bytes > mostBytes) {
        const head = [...pieces.slice(0, index), piece.subarray(0, start)];
        return { head, count, rest: [piece.subarray(start), ...pieces.slice(index + 1)] };
      }
      start = end;
    }
  }
  return { head: [...pieces], count, rest: [] };
}

const PARTS = /^((?:\\.|[^ \\])*) (.*) (\w+)\n$/s;
const SYMBOL = /,(\w+)=((?:\\.|[^,\\])*)/gs;
const FIELD = /(\w+)=("(?:\\.|[^"\\])*"|[^,]*)/gs;

/** The row that `encodeLines` made this line of. */
export function decodeLine<Row>({ columns }: Table<Row>, line: string): Row {
  const [, symbols = '', fields = '', time] = PARTS.exec(line) ?? [];
  const pairs = [...symbols.matchAll(SYMBOL), ...fields.matchAll(FIELD)];
  const texts = new Map([...pairs.map(([, name, text]) => [name, text] as const), ['ts', time]]);
  const entries = columns.flatMap(({ name, type, field }) => {
    const text = texts.get(name);
    return text === undefined ? [] : [[field, valueOf(type, text)]];
  });
  return Object.fromEntries(entries) as Row;
}

function valueOf(type: Column['type'], text: string): unknown {
  if (type === 'BOOLEAN') return text === 't';
  if (type === 'SYMBOL' || type === 'VARCHAR')
    return (type === 'SYMBOL' ? text : text.slice(1, -1)).replace(/\\(.)/gs, '$1');
  const number = text.slice(0, -1);
  return type === 'TIMESTAMP' ? Number(number) / 1000 : type === 'LONG' ? Number(number) : number;
}
