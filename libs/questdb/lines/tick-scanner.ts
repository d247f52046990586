import { type FieldInfo, MAX_ID_LENGTH } from '../../market/records/fields.js';
import { type Tick, TICK_FIELDS } from '../../market/records/trades.js';
import { DAY_MS, isWithinMs } from '../../market/time.js';
import { EARLIEST_TRADE_MS, TICK_DIGITS } from '../../market/validation/tick.js';
import { type Column, isInMicroseconds } from '../schema/table-definition.js';
import { TICKS } from '../schema/tables.js';
import { lineLayout } from './lines.js';
import type { TickRow } from './tick-row.js';

/** How to find one field in a JSON message, and how to write it into a line. */
interface Field {
  readonly name: string;
  /** The name in its quotes. */
  readonly key: Buffer;
  /** The line protocol that precedes and follows the value, such as `,price=` and `d`. */
  readonly before: Buffer;
  readonly after: Buffer;
  readonly isTime: boolean;
  readonly choices: readonly Buffer[] | undefined;
  /** Where the value is in the message that is being scanned. Both are zero if the message lacks the field. */
  start: number;
  end: number;
}

const LINE = lineLayout(TICKS);
const IN_MESSAGE_ORDER = TICK_FIELDS.filter(canScan).map(toField);
const IN_LINE_ORDER = [...LINE.symbols, ...LINE.values, LINE.designated].flatMap((column) =>
  IN_MESSAGE_ORDER.filter(({ name }) => name === column.field),
);

const VENUE = fieldNamed('venue');
const SYMBOL = fieldNamed('symbol');
const ID = fieldNamed('tradeId');
const PRICE = fieldNamed('price');
const QUANTITY = fieldNamed('quantity');
const SIDE = fieldNamed('side');
const TRADED = fieldNamed('tradedAtMs');
const RECEIVED = fieldNamed('receivedAtMs');
const VENUE_TIME = fieldNamed('venueTimeUs');
const ORIGIN = fieldNamed('origin');

const [SPACE, QUOTE, COMMA, POINT, ZERO, NINE] = [0x20, 0x22, 0x2c, 0x2e, 0x30, 0x39];
const [COLON, BACKSLASH, OPEN, CLOSE, TILDE] = [0x3a, 0x5c, 0x7b, 0x7d, 0x7e];
const UNSCANNED_KEYS = TICK_FIELDS.filter((field) => !canScan(field)).map(({ name }) => Buffer.from(`"${name}"`));
const LITERAL = /^(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)$/;
/** Marks the bytes that need no escaping, either in JSON or in line protocol. */
const IS_PLAIN = Uint8Array.from({ length: 256 }, (_, code) =>
  Number(/[!-~]/.test(String.fromCharCode(code)) && !'",=\\'.includes(String.fromCharCode(code))),
);
const IS_SPACE = Uint8Array.from({ length: SPACE + 1 }, (_, code) =>
  Number(' \t\r\n'.includes(String.fromCharCode(code))),
);
/** Whole numbers of this many digits are exact as JavaScript numbers. */
const MAX_DIGITS = 15;
const UNITS_PER_PLACE = Array.from({ length: MAX_DIGITS }, (_, places) => 10n ** BigInt(TICK_DIGITS - places));
/** Lines are written one after another into buffers of this size, which saves an allocation for every tick. */
const SLAB_BYTES = 1024 * 1024;
const MAX_LINE_BYTES = 4096;
const NAME_CACHE_SLOTS = 4096;

/**
 * The sink's fast path from a Kafka message to a row. It does not parse the JSON, but copies the bytes of each value
 * straight into the line.
 *
 * It accepts only flat JSON whose values need no escaping or normalising, and then returns exactly what `readTick`
 * and `toTickRow` would. For any other message, valid or not, it returns undefined, and the caller uses those two.
 */
export class TickScanner {
  readonly #table: Buffer;
  readonly #names: (string | undefined)[] = new Array<string | undefined>(NAME_CACHE_SLOTS).fill(undefined);
  #slab: Buffer = Buffer.alloc(0);
  #used = 0;

  constructor(table: string) {
    this.#table = Buffer.from(table);
  }

  scan(message: Buffer, nowMs: number): TickRow | undefined {
    if (!findValues(message) || VENUE.end === 0 || SYMBOL.end === 0 || ID.end === 0) return undefined;
    const [price, quantity] = [unitsOf(message, PRICE), unitsOf(message, QUANTITY)];
    const [tradedAtMs, latestMs] = [timeOf(message, TRADED), nowMs + DAY_MS];
    if (price === undefined || quantity === undefined) return undefined;
    if (tradedAtMs < EARLIEST_TRADE_MS || tradedAtMs > latestMs || timeOf(message, RECEIVED) > latestMs)
      return undefined;
    if (VENUE_TIME.end > 0 && !isWithinMs(timeOf(message, VENUE_TIME), tradedAtMs)) return undefined;

    if (this.#used + MAX_LINE_BYTES > this.#slab.length) [this.#slab, this.#used] = [Buffer.allocUnsafe(SLAB_BYTES), 0];
    const [bytes, start] = [this.#slab, this.#used];
    let end = copy(this.#table, 0, this.#table.length, bytes, start);
    for (const field of IN_LINE_ORDER) {
      if (field.end === 0) continue;
      end = copy(field.before, 0, field.before.length, bytes, end);
      end = copy(message, field.start, field.end, bytes, end);
      end = copy(field.after, 0, field.after.length, bytes, end);
    }
    this.#used = end;
    return {
      venue: this.#intern(message, VENUE),
      symbol: this.#intern(message, SYMBOL),
      tradeId: message.toString('latin1', ID.start, ID.end),
      tradedAtMs,
      price,
      quantity,
      side: SIDE.end === 0 ? undefined : SIDE.end - SIDE.start === 'buy'.length ? 'buy' : 'sell',
      isLive: ORIGIN.end - ORIGIN.start === 'live'.length,
      bytes,
      start,
      end,
    };
  }

  /** Returns a cached string for a venue or symbol, so that V8 need not create and hash a new one for every tick. */
  #intern(message: Buffer, { start, end }: Field): string {
    let slot = 0;
    for (let at = start; at < end; at++) slot = (slot * 31 + (message[at] ?? 0)) % NAME_CACHE_SLOTS;
    const name = this.#names[slot];
    let isSame = name?.length === end - start;
    for (let at = start; isSame && at < end; at++) isSame = name?.charCodeAt(at - start) === message[at];
    return isSame && name !== undefined ? name : (this.#names[slot] = message.toString('latin1', start, end));
  }
}

/** Whether the scanner validates this field in full. A message with any other field takes the general path. */
function canScan({ name, kind, maxLength }: FieldInfo): boolean {
  if (kind === 'name' || kind === 'id') return maxLength >= MAX_ID_LENGTH;
  return kind === 'oneOf' || ['price', 'quantity', 'tradedAtMs', 'receivedAtMs', 'venueTimeUs'].includes(name);
}

function toField({ name, kind, values }: FieldInfo): Field {
  const column = TICKS.columns.find(({ field }) => field === name);
  if (!column) throw new Error(`the ticks table has no column for ${name}`);
  const [before, after] = textAroundValue(column);
  const isTime = column.type === 'TIMESTAMP';
  return {
    name,
    key: Buffer.from(`"${name}"`),
    before: Buffer.from(before),
    after: Buffer.from(after),
    isTime,
    choices: kind === 'oneOf' ? values.map((value) => Buffer.from(String(value))) : undefined,
    start: 0,
    end: 0,
  };
}

/** A line has times in microseconds, hence the three zeros. */
function textAroundValue(column: Column): [before: string, after: string] {
  if (column === LINE.designated) return [' ', '000t\n'];
  // A space ends the symbols. The first value is the trade id, which every tick has.
  const before = `${column === LINE.values[0] ? ' ' : ','}${column.name}=`;
  if (column.type === 'SYMBOL') return [before, ''];
  if (column.type === 'VARCHAR') return [`${before}"`, '"'];
  if (isInMicroseconds(column)) return [before, 't'];
  return [before, column.type === 'TIMESTAMP' ? '000t' : 'd'];
}

function fieldNamed(name: keyof Tick): Field {
  const field = IN_MESSAGE_ORDER.find((each) => each.name === name);
  if (!field) throw new Error(`the scanner does not take ${name}`);
  return field;
}

/**
 * Sets `start` and `end` of every field, and returns false if the message is not one for the fast path. Keys may come
 * in any order, but the search is quickest if they follow the schema's.
 */
function findValues(message: Buffer): boolean {
  for (const field of IN_MESSAGE_ORDER) field.start = field.end = 0;
  let at = 0;
  let next = 0;
  for (; message[at] === (at === 0 ? OPEN : COMMA); at = skipSpace(message, at)) {
    at = skipSpace(message, at + 1);
    let found: Field | undefined;
    for (let tries = 0; !found && tries < IN_MESSAGE_ORDER.length; tries++) {
      const candidate = IN_MESSAGE_ORDER[next];
      if (++next === IN_MESSAGE_ORDER.length) next = 0;
      if (candidate && matchesAt(message, at, candidate.key)) found = candidate;
    }
    at = skipSpace(message, found ? at + found.key.length : endOfFurtherKey(message, at));
    if (message[at] !== COLON) return false;
    at = skipSpace(message, at + 1);
    if (!found) {
      at = message[at] === QUOTE ? endOfString(message, at) : endOfLiteral(message, at);
      continue;
    }
    if (found.end !== 0 || (!found.isTime && message[at++] !== QUOTE)) return false;
    const start = at;
    if (found.isTime) while (isDigit(message[at] ?? 0)) at++;
    else while (IS_PLAIN[message[at] ?? 0] === 1) at++;
    found.start = start;
    found.end = at;
    if (at === start || at - start > MAX_ID_LENGTH) return false;
    if (found.isTime ? message[start] === ZERO : message[at++] !== QUOTE) return false;
    if (found.choices && !isOneOf(message, found, found.choices)) return false;
  }
  return message[at] === CLOSE && skipSpace(message, at + 1) === message.length;
}

function skipSpace(message: Buffer, start: number): number {
  let at = start;
  for (let code = message[at] ?? 0; code <= SPACE && IS_SPACE[code] === 1;) code = message[++at] ?? 0;
  return at;
}

// The next three functions step over a field that ticks do not have, which the sink ignores. For text that the fast path
// does not take they return the message's length, where the scan then fails.

function endOfFurtherKey(message: Buffer, start: number): number {
  const isTickField = UNSCANNED_KEYS.some((key) => matchesAt(message, start, key));
  return message[start] === QUOTE && !isTickField ? endOfString(message, start) : message.length;
}

function endOfString(message: Buffer, start: number): number {
  for (let at = start + 1; at < message.length; at++) {
    const code = message[at] ?? 0;
    if (code === QUOTE) return at + 1;
    if (code < SPACE || code > TILDE || code === BACKSLASH) break;
  }
  return message.length;
}

function endOfLiteral(message: Buffer, start: number): number {
  let end = start;
  while (IS_PLAIN[message[end] ?? 0] === 1 && message[end] !== CLOSE) end++;
  return LITERAL.test(message.toString('latin1', start, end)) ? end : message.length;
}

function isOneOf(message: Buffer, { start, end }: Field, choices: readonly Buffer[]): boolean {
  for (const choice of choices) if (choice.length === end - start && matchesAt(message, start, choice)) return true;
  return false;
}

/** The scaled integer of a decimal. It is undefined unless the decimal is positive, short, and in plain notation. */
function unitsOf(message: Buffer, { start, end }: Field): bigint | undefined {
  let [digits, point] = [0, -1];
  for (let at = start; at < end; at++) {
    const code = message[at] ?? 0;
    if (isDigit(code)) digits = digits * 10 + (code - ZERO);
    else if (code === POINT && point < 0 && at > start) point = at;
    else return undefined;
  }
  const places = point < 0 ? 0 : end - point - 1;
  const isPadded =
    (message[start] === ZERO && point !== start + 1) || (point >= 0 && (places === 0 || message[end - 1] === ZERO));
  if (digits === 0 || isPadded || end - start > MAX_DIGITS) return undefined;
  return BigInt(digits) * (UNITS_PER_PLACE[places] ?? 0n);
}

function timeOf(message: Buffer, { start, end }: Field): number {
  let time = 0;
  for (let at = start; at < end; at++) time = time * 10 + ((message[at] ?? 0) - ZERO);
  return time;
}

function isDigit(code: number): boolean {
  return code >= ZERO && code <= NINE;
}

function matchesAt(message: Buffer, start: number, bytes: Buffer): boolean {
  for (let at = 0; at < bytes.length; at++) if (message[start + at] !== bytes[at]) return false;
  return true;
}

/** Returns where the copy ends in the target. For a few bytes, this loop is faster than `Buffer.copy`. */
function copy(source: Buffer, start: number, end: number, target: Buffer, targetStart: number): number {
  let to = targetStart;
  for (let at = start; at < end; at++) target[to++] = source[at] ?? 0;
  return to;
}
