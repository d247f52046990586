// Encodes rows as QuestDB's line protocol (ILP), in which each row is one line:
//
//   ticks,venue=ndax,symbol=BTCCAD trade_id="17",price=101.5d,quantity=2d 1700000000000000t
import { createRequire } from 'node:module';
import type * as Client from '@questdb/nodejs-client';
import { type Column, isInMicroseconds, type Table } from '../schema/table-definition.js';

let sharedBuffer: Client.SenderBuffer | undefined;

/** The client takes long to load, so a command that only reads does without it. */
function createBuffer(): Client.SenderBuffer {
  const client = createRequire(import.meta.url)('@questdb/nodejs-client') as typeof Client;
  // Only the client's encoder is used, so this address is never contacted. The client's transports discard the rows of
  // a request that fails, so `QuestDbHttp` sends the lines instead.
  const options = new client.SenderOptions(`http::addr=localhost;protocol_version=3;max_buf_size=${2 ** 30}`);
  return client.createBuffer(options);
}

/** Groups a table's columns as a line has them: first the symbols, then the other values, and last the timestamp. */
export function lineLayout({ columns }: Table): { symbols: Column[]; values: Column[]; designated: Column } {
  const [designated, ...others] = columns as [Column, ...Column[]];
  const symbols = others.filter(({ type }) => type === 'SYMBOL');
  return { symbols, values: others.filter(({ type }) => type !== 'SYMBOL'), designated };
}

/** Encodes rows for the table with this full name. A field that is undefined is stored as null. */
export function encodeLines<Row>(name: string, table: Table<Row>, rows: readonly Row[]): Buffer {
  const { symbols, values, designated } = lineLayout(table);
  const ordered = [...symbols, ...values];
  const buffer = (sharedBuffer ??= createBuffer());
  buffer.reset();
  for (const row of rows as readonly Record<string, unknown>[]) {
    buffer.table(name);
    for (const column of ordered) {
      const value = row[column.field];
      if (value !== undefined) append(buffer, column, value);
    }
    buffer.at(row[designated.field] as number, 'ms');
  }
  return buffer.toBufferNew() ?? Buffer.alloc(0);
}

function append(buffer: Client.SenderBuffer, column: Column, value: unknown): void {
  const { name, type } = column;
  if (type === 'SYMBOL') buffer.symbol(name, value);
  else if (type === 'VARCHAR') buffer.stringColumn(name, value as string);
  else if (type === 'TIMESTAMP') buffer.timestampColumn(name, value as number, isInMicroseconds(column) ? 'us' : 'ms');
  else if (type === 'BOOLEAN') buffer.booleanColumn(name, value as boolean);
  else if (type === 'LONG') buffer.intColumn(name, value as number);
  else buffer.decimalColumnText(name, value as string);
}

const [LINE_FEED, BACKSLASH] = [0x0a, 0x5c];

/** Splits off as many lines as fit into `maxBytes`, but at least one. Each piece must hold whole lines. */
export function firstLines(
  pieces: readonly Buffer[],
  maxBytes: number,
): { head: Buffer[]; count: number; rest: Buffer[] } {
  let [count, bytes] = [0, 0];
  for (const [index, piece] of pieces.entries()) {
    for (let start = 0; start < piece.length; count++) {
      let end = piece.indexOf(LINE_FEED, start) + 1;
      // A line feed after a backslash is part of a value. The one that ends a line always follows a timestamp.
      while (piece[end - 2] === BACKSLASH) end = piece.indexOf(LINE_FEED, end) + 1;
      bytes += end - start;
      if (count > 0 && bytes > maxBytes) {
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

/** The reverse of `encodeLines`, for one line. */
export function decodeLine<Row>({ columns }: Table<Row>, line: string): Row {
  const [, symbols = '', fields = '', time] = PARTS.exec(line) ?? [];
  const pairs = [...symbols.matchAll(SYMBOL), ...fields.matchAll(FIELD)];
  const texts = new Map([...pairs.map(([, name, text]) => [name, text] as const), ['ts', time]]);
  const entries = columns.flatMap((column) => {
    const text = texts.get(column.name);
    return text === undefined ? [] : [[column.field, valueOf(column, text)]];
  });
  return Object.fromEntries(entries) as Row;
}

function valueOf(column: Column, text: string): unknown {
  const { type } = column;
  if (type === 'BOOLEAN') return text === 't';
  if (type === 'SYMBOL' || type === 'VARCHAR')
    return (type === 'SYMBOL' ? text : text.slice(1, -1)).replace(/\\(.)/gs, '$1');
  const number = text.slice(0, -1);
  if (type === 'LONG' || isInMicroseconds(column)) return Number(number);
  return type === 'TIMESTAMP' ? Number(number) / 1000 : number;
}
