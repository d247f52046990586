import { MAX_ID_LENGTH } from '../../market/fields.js';
import { EARLIEST_TRADE_MS, TICK_DIGITS } from '../../market/tick.js';
import { DAY_MS } from '../../market/time.js';
import type { TickRow } from './tick-row.js';

interface Field {
  /** As it stands in the message, up to its value. */
  readonly key: Buffer;
  /** What goes before and after its value in the line. */
  readonly before: Buffer;
  readonly after: Buffer;
  readonly isTime: boolean;
  readonly choices: readonly Buffer[] | undefined;
  /** Where its value is in the message in hand. */
  start: number;
  end: number;
}

function field(name: string, before: string, after: string = '', choices?: string[]): Field {
  const isTime = name.endsWith('Ms');
  const key = Buffer.from(`"${name}":${isTime ? '' : '"'}`);
  const bytes = (text: string): Buffer => Buffer.from(text);
  return { key, before: bytes(before), after: bytes(after), isTime, choices: choices?.map(bytes), start: 0, end: 0 };
}

const VENUE = field('venue', ',venue=');
const SYMBOL = field('symbol', ',symbol=');
const ID = field('tradeId', ' trade_id="', '"');
const PRICE = field('price', ',price=', 'd');
const QUANTITY = field('quantity', ',quantity=', 'd');
const SIDE = field('side', ',side=', '', ['buy', 'sell']);
const TRADED = field('tradedAtMs', ' ', '000t\n');
const RECEIVED = field('receivedAtMs', ',received_at=', '000t');
const ORIGIN = field('origin', ',origin=', '', ['live', 'backfill']);
const DIRECTION = field('direction', ',direction=', '', ['up', 'down', 'unchanged']);
const ORDERS = [field('order1', ',order1="', '"'), field('order2', ',order2="', '"')];
const FI = [field('source', ',source='), field('status', ',status=')];
const IN_MESSAGE = [VENUE, SYMBOL, ID, PRICE, QUANTITY, SIDE, TRADED, RECEIVED, ORIGIN, DIRECTION, ...ORDERS, ...FI];
const IN_LINE = [VENUE, SYMBOL, SIDE, ORIGIN, DIRECTION, ...FI, ID, PRICE, QUANTITY, RECEIVED, ...ORDERS, TRADED];

const [QUOTE, COMMA, POINT, ZERO, NINE, OPEN, CLOSE] = [0x22, 0x2c, 0x2e, 0x30, 0x39, 0x7b, 0x7d];
/** The bytes that mean themselves both in JSON and in line protocol. */
const IS_PLAIN = Uint8Array.from({ length: 256 }, (_, code) =>
  Number(/[!-~]/.test(String.fromCharCode(code)) && !'",=\\'.includes(String.fromCharCode(code))),
);
/** Whole numbers of this many digits are exact as JavaScript numbers. */
const MOST_DIGITS = 15;
const UNITS_PER_PLACE = Array.from({ length: MOST_DIGITS }, (_, places) => 10n ** BigInt(TICK_DIGITS - places));
const SLAB_BYTES = 1024 * 1024;
const LONGEST_LINE_BYTES = 4096;
const NAME_SLOTS = 4096;

/**
 * The fast path from a Kafka message to a row: it copies the bytes of the values straight into the line. It takes
 * compact JSON whose values need no escaping or normalising, and gives exactly what `readTick` and `toTickRow` would.
 * For any other message, valid or not, it gives nothing.
 */
export class TickScanner {
  readonly #table: Buffer;
  readonly #names: (string | undefined)[] = new Array<string | undefined>(NAME_SLOTS).fill(undefined);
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

    if (this.#used + LONGEST_LINE_BYTES > this.#slab.length)
      [this.#slab, this.#used] = [Buffer.allocUnsafe(SLAB_BYTES), 0];
    const [bytes, start] = [this.#slab, this.#used];
    let end = copy(this.#table, 0, this.#table.length, bytes, start);
    for (const each of IN_LINE) {
      if (each.end === 0) continue;
      end = copy(each.before, 0, each.before.length, bytes, end);
      end = copy(message, each.start, each.end, bytes, end);
      end = copy(each.after, 0, each.after.length, bytes, end);
    }
    this.#used = end;
    return {
      venue: this.#nameOf(message, VENUE),
      symbol: this.#nameOf(message, SYMBOL),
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

  /** The same string for the same name, which spares making it and then hashing it for every tick. */
  #nameOf(message: Buffer, { start, end }: Field): string {
    let slot = 0;
    for (let at = start; at < end; at++) slot = (slot * 31 + (message[at] ?? 0)) % NAME_SLOTS;
    const name = this.#names[slot];
    let isSame = name?.length === end - start;
    for (let at = start; isSame && at < end; at++) isSame = name?.charCodeAt(at - start) === message[at];
    return isSame && name !== undefined ? name : (this.#names[slot] = message.toString('latin1', start, end));
  }
}

/** Notes where each field's value is. Keys may come in any order, but are looked for in the usual one. */
function findValues(message: Buffer): boolean {
  for (const each of IN_MESSAGE) each.start = each.end = 0;
  let at = 0;
  let next = 0;
  while (message[at] === (at === 0 ? OPEN : COMMA)) {
    at++;
    let found: Field | undefined;
    for (let tries = 0; !found && tries < IN_MESSAGE.length; tries++) {
      const candidate = IN_MESSAGE[next];
      next = (next + 1) % IN_MESSAGE.length;
      if (candidate && holdsAt(message, at, candidate.key)) found = candidate;
    }
    if (found?.end !== 0) return false;
    const start = (at += found.key.length);
    if (found.isTime) while (isDigit(message[at] ?? 0)) at++;
    else while (IS_PLAIN[message[at] ?? 0] === 1) at++;
    found.start = start;
    found.end = at;
    if (at === start || at - start > MAX_ID_LENGTH) return false;
    if (found.isTime ? message[start] === ZERO : message[at++] !== QUOTE) return false;
    if (found.choices && !isOneOf(message, found, found.choices)) return false;
  }
  return at === message.length - 1 && message[at] === CLOSE;
}

function isOneOf(message: Buffer, { start, end }: Field, choices: readonly Buffer[]): boolean {
  for (const choice of choices) if (choice.length === end - start && holdsAt(message, start, choice)) return true;
  return false;
}

/** Nothing unless the value is above zero, short, and in plain notation without padding. */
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
  if (digits === 0 || isPadded || end - start > MOST_DIGITS) return undefined;
  return BigInt(digits) * (UNITS_PER_PLACE[places] ?? 0n);
}

function timeOf(message: Buffer, { start, end }: Field): number {
  let timeMs = 0;
  for (let at = start; at < end; at++) timeMs = timeMs * 10 + ((message[at] ?? 0) - ZERO);
  return timeMs;
}

function isDigit(code: number): boolean {
  return code >= ZERO && code <= NINE;
}

function holdsAt(message: Buffer, start: number, bytes: Buffer): boolean {
  for (let at = 0; at < bytes.length; at++) if (message[start + at] !== bytes[at]) return false;
  return true;
}

/** For a few bytes this is quicker than Buffer's own copy. */
function copy(source: Buffer, start: number, end: number, target: Buffer, targetStart: number): number {
  let to = targetStart;
  for (let at = start; at < end; at++) target[to++] = source[at] ?? 0;
  return to;
}
