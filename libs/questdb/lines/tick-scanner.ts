import { type FieldInfo, MAX_ID_LENGTH } from '../../market/records/fields.js';
import { type Tick, TICK_FIELDS } from '../../market/records/trades.js';
import { DAY_MS, isWithinMs } from '../../market/time.js';
import { EARLIEST_TRADE_MS, TICK_DIGITS } from '../../market/validation/tick.js';
import { type Column, isInMicroseconds } from '../schema/table-definition.js';
import { TICKS } from '../schema/tables.js';
import { lineLayout } from './lines.js';
import type { TickRow } from './tick-row.js';
import { copyWords, viewOf, WORD_BYTES, Words } from './words.js';

/** How to find one field in a JSON message, and how to write it into a line. */
interface Field {
  readonly name: string;
  /** The name in its quotes. */
  readonly key: Words;
  /** The line protocol that precedes and follows the value, such as `,price=` and `d`. */
  readonly before: Words;
  readonly after: Words;
  readonly isTime: boolean;
  readonly choices: readonly Words[] | undefined;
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
const UNSCANNED_KEYS = TICK_FIELDS.filter((field) => !canScan(field)).map(({ name }) => new Words(`"${name}"`));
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
const MAX_MESSAGE_BYTES = 64 * 1024;
/**
 * A copy of the message that is being scanned, followed by a zero that ends every loop. V8 reads a constant buffer
 * faster than one that is passed around.
 */
const MESSAGE = Buffer.alloc(MAX_MESSAGE_BYTES + WORD_BYTES);
const MESSAGE_VIEW = viewOf(MESSAGE);

/**
 * The sink's fast path from a Kafka message to a row. It does not parse the JSON, but copies the bytes of each value
 * straight into the line.
 *
 * It accepts only flat JSON whose values need no escaping or normalising, and then returns exactly what `readTick`
 * and `toTickRow` would. For any other message, valid or not, it returns undefined, and the caller uses those two.
 */
export class TickScanner {
  readonly #table: Words;
  readonly #names: (string | undefined)[] = new Array<string | undefined>(NAME_CACHE_SLOTS).fill(undefined);
  #slab: Buffer = Buffer.alloc(0);
  #slabView = viewOf(this.#slab);
  #used = 0;

  constructor(table: string) {
    this.#table = new Words(table);
  }

  scan(message: Buffer, nowMs: number): TickRow | undefined {
    if (message.length > MAX_MESSAGE_BYTES) return undefined;
    MESSAGE.set(message);
    MESSAGE[message.length] = 0;
    if (!findValues(message.length) || VENUE.end === 0 || SYMBOL.end === 0 || ID.end === 0) return undefined;
    const price = unitsOf(PRICE);
    const quantity = unitsOf(QUANTITY);
    const tradedAtMs = timeOf(TRADED);
    const latestMs = nowMs + DAY_MS;
    if (price === undefined || quantity === undefined) return undefined;
    if (tradedAtMs < EARLIEST_TRADE_MS || tradedAtMs > latestMs || timeOf(RECEIVED) > latestMs) return undefined;
    if (VENUE_TIME.end > 0 && !isWithinMs(timeOf(VENUE_TIME), tradedAtMs)) return undefined;

    if (this.#used + MAX_LINE_BYTES > this.#slab.length) this.#startSlab();
    const start = this.#used;
    const view = this.#slabView;
    let end = this.#table.writeTo(view, start);
    for (const field of IN_LINE_ORDER) {
      if (field.end === 0) continue;
      end = field.before.writeTo(view, end);
      end = copyWords(MESSAGE_VIEW, field.start, field.end, view, end);
      end = field.after.writeTo(view, end);
    }
    this.#used = end;
    return {
      venue: this.#intern(VENUE),
      symbol: this.#intern(SYMBOL),
      tradeId: MESSAGE.toString('latin1', ID.start, ID.end),
      tradedAtMs,
      price,
      quantity,
      side: SIDE.end === 0 ? undefined : SIDE.end - SIDE.start === 'buy'.length ? 'buy' : 'sell',
      isLive: ORIGIN.end - ORIGIN.start === 'live'.length,
      bytes: this.#slab,
      start,
      end,
    };
  }

  #startSlab(): void {
    this.#slab = Buffer.allocUnsafe(SLAB_BYTES);
    this.#slabView = viewOf(this.#slab);
    this.#used = 0;
  }

  /** Returns a cached string for a venue or symbol, so that V8 need not create and hash a new one for every tick. */
  #intern({ start, end }: Field): string {
    let slot = 0;
    for (let at = start; at < end; at++) slot = (slot * 31 + (MESSAGE[at] ?? 0)) % NAME_CACHE_SLOTS;
    const name = this.#names[slot];
    let isSame = name?.length === end - start;
    for (let at = start; isSame && at < end; at++) isSame = name?.charCodeAt(at - start) === MESSAGE[at];
    return isSame && name !== undefined ? name : (this.#names[slot] = MESSAGE.toString('latin1', start, end));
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
    key: new Words(`"${name}"`),
    before: new Words(before),
    after: new Words(after),
    isTime,
    choices: kind === 'oneOf' ? values.map((value) => new Words(String(value))) : undefined,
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
function findValues(length: number): boolean {
  for (const field of IN_MESSAGE_ORDER) field.start = field.end = 0;
  let at = 0;
  let next = 0;
  for (; MESSAGE[at] === (at === 0 ? OPEN : COMMA); at = skipSpace(at)) {
    at = skipSpace(at + 1);
    let found: Field | undefined;
    for (let tries = 0; !found && tries < IN_MESSAGE_ORDER.length; tries++) {
      const candidate = IN_MESSAGE_ORDER[next];
      if (++next === IN_MESSAGE_ORDER.length) next = 0;
      if (candidate && candidate.key.isAt(MESSAGE_VIEW, at)) found = candidate;
    }
    at = skipSpace(found ? at + found.key.length : endOfFurtherKey(at, length));
    if (MESSAGE[at] !== COLON) return false;
    at = skipSpace(at + 1);
    if (!found) {
      at = MESSAGE[at] === QUOTE ? endOfString(at, length) : endOfLiteral(at, length);
      continue;
    }
    if (found.end !== 0 || (!found.isTime && MESSAGE[at++] !== QUOTE)) return false;
    const start = at;
    if (found.isTime) while (isDigit(MESSAGE[at] ?? 0)) at++;
    else while (IS_PLAIN[MESSAGE[at] ?? 0] === 1) at++;
    found.start = start;
    found.end = at;
    if (at === start || at - start > MAX_ID_LENGTH) return false;
    if (found.isTime ? MESSAGE[start] === ZERO : MESSAGE[at++] !== QUOTE) return false;
    if (found.choices && !isOneOf(found, found.choices)) return false;
  }
  return MESSAGE[at] === CLOSE && skipSpace(at + 1) === length;
}

function skipSpace(start: number): number {
  let at = start;
  for (let code = MESSAGE[at] ?? 0; code <= SPACE && IS_SPACE[code] === 1;) code = MESSAGE[++at] ?? 0;
  return at;
}

// The next three functions step over a field that ticks do not have, which the sink ignores. For text that the fast path
// does not take they return the message's length, where the scan then fails.

function endOfFurtherKey(start: number, length: number): number {
  const isTickField = UNSCANNED_KEYS.some((key) => key.isAt(MESSAGE_VIEW, start));
  return MESSAGE[start] === QUOTE && !isTickField ? endOfString(start, length) : length;
}

function endOfString(start: number, length: number): number {
  for (let at = start + 1; at < length; at++) {
    const code = MESSAGE[at] ?? 0;
    if (code === QUOTE) return at + 1;
    if (code < SPACE || code > TILDE || code === BACKSLASH) break;
  }
  return length;
}

function endOfLiteral(start: number, length: number): number {
  let end = start;
  while (IS_PLAIN[MESSAGE[end] ?? 0] === 1 && MESSAGE[end] !== CLOSE) end++;
  return LITERAL.test(MESSAGE.toString('latin1', start, end)) ? end : length;
}

function isOneOf({ start, end }: Field, choices: readonly Words[]): boolean {
  for (const choice of choices) if (choice.length === end - start && choice.isAt(MESSAGE_VIEW, start)) return true;
  return false;
}

/** The scaled integer of a decimal. It is undefined unless the decimal is positive, short, and in plain notation. */
function unitsOf({ start, end }: Field): bigint | undefined {
  let digits = 0;
  let point = -1;
  for (let at = start; at < end; at++) {
    const code = MESSAGE[at] ?? 0;
    if (isDigit(code)) digits = digits * 10 + (code - ZERO);
    else if (code === POINT && point < 0 && at > start) point = at;
    else return undefined;
  }
  const places = point < 0 ? 0 : end - point - 1;
  const isPadded =
    (MESSAGE[start] === ZERO && point !== start + 1) || (point >= 0 && (places === 0 || MESSAGE[end - 1] === ZERO));
  if (digits === 0 || isPadded || end - start > MAX_DIGITS) return undefined;
  return BigInt(digits) * (UNITS_PER_PLACE[places] ?? 0n);
}

function timeOf({ start, end }: Field): number {
  let time = 0;
  for (let at = start; at < end; at++) time = time * 10 + ((MESSAGE[at] ?? 0) - ZERO);
  return time;
}

function isDigit(code: number): boolean {
  return code >= ZERO && code <= NINE;
}
