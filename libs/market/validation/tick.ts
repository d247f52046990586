import { compileFunction } from 'node:vm';
import { type Decimal, fits, isPositive, parseDecimal } from '../decimal.js';
import type { FieldInfo } from '../records/fields.js';
import { type Tick, TICK_FIELDS } from '../records/trades.js';
import { DAY_MS, isWithinMs, MINUTE_MS } from '../time.js';
import { BadInput, isObject, quote } from './bad-input.js';

/**
 * Two ticks with the same venue, symbol and trade id are one trade if their times are this close. The times need not be
 * equal, because FI stamps its stream and its history by different clocks.
 */
export const SAME_TRADE_WITHIN_MS = 5000;
/**
 * How far a venue's clock may be ahead of ours. A tick that is dated further ahead is stored, but it does not count as
 * its market's newest, so the sink must look it up in the table and rebuild its bar, which is far slower.
 */
export const CLOCK_LEAD_MS = 5 * MINUTE_MS;
/** How many digits a price or quantity may have on each side of the point. */
export const TICK_DIGITS = 18;
export const EARLIEST_TRADE_MS = Date.UTC(2000, 0, 1);

type FieldReader = (value: unknown, nowMs: number) => unknown;

const UNPRINTABLE = /[\p{Cc}\p{Cs}]/u;
const FIELD_READERS = TICK_FIELDS.map(readerOf);
/**
 * Reads every field, as in `{ venue: readers[0](input.venue, nowMs), ... }`. It is compiled once from the schema, as
 * TypeBox compiles the checks of the other records, because a loop over the names is much slower per tick.
 */
const readFields = compileFunction(
  `return { ${TICK_FIELDS.map(({ name }, at) => `${name}: readers[${at}](input.${name}, nowMs)`).join()} };`,
  ['readers', 'input', 'nowMs'],
) as (readers: readonly FieldReader[], input: object, nowMs: number) => Tick;

/**
 * Validates a tick and returns a copy with its decimals in plain notation, or throws BadInput. It adds limits that the
 * published schema does not state, such as a positive price, and it accepts null for an optional field.
 */
export function readTick(input: unknown, nowMs: number): Tick {
  if (!isObject(input)) throw new BadInput(`a tick must be a JSON object, not ${quote(input)}`);
  const tick = readFields(FIELD_READERS, input, nowMs);
  const { tradedAtMs, venueTimeUs } = tick;
  if (venueTimeUs !== undefined && !isWithinMs(venueTimeUs, tradedAtMs)) {
    throw new BadInput(`venueTimeUs ${venueTimeUs} is not within the millisecond of tradedAtMs ${tradedAtMs}`);
  }
  return tick;
}

/** Whether a value can be stored as a name or an id. */
export function isLabel(value: unknown, maxLength: number): value is string {
  if (typeof value !== 'string' || value === '' || value.length > maxLength) return false;
  // Nearly every label is printable ASCII, which a loop confirms faster than the Unicode expression does.
  return isPrintableAscii(value) || !UNPRINTABLE.test(value);
}

/** Orders trade ids: shorter first, then by bytes. That is numeric order for whole numbers. */
export function compareIds(a: string, b: string): number {
  if (a === b) return 0;
  if (isPrintableAscii(a) && isPrintableAscii(b)) return a.length - b.length || (a < b ? -1 : 1);
  const [bytesOfA, bytesOfB] = [Buffer.from(a), Buffer.from(b)];
  return bytesOfA.length - bytesOfB.length || bytesOfA.compare(bytesOfB);
}

function isPrintableAscii(value: string): boolean {
  for (let index = 0; index < value.length; index++) {
    const code = value.charCodeAt(index);
    if (code < 0x20 || code > 0x7e) return false;
  }
  return true;
}

function readerOf(field: FieldInfo): FieldReader {
  const read = valueReaderOf(field);
  return (value, nowMs) => {
    if (value !== undefined && value !== null) return read(value, nowMs);
    if (field.isRequired) throw new BadInput(`${field.name} is missing`);
    return undefined;
  };
}

function valueReaderOf({ name, kind, maxLength, values }: FieldInfo): FieldReader {
  const earliestMs = name === 'tradedAtMs' ? EARLIEST_TRADE_MS : 0;
  if (kind === 'name' || kind === 'id') return (value) => readLabel(name, value, maxLength);
  if (kind === 'decimal') return (value) => readAmount(name, value);
  if (kind === 'time') return (value, nowMs) => readTime(name, value, earliestMs, nowMs);
  if (kind === 'timeUs') return (value) => readMicroseconds(name, value);
  return (value) => readChoice(name, value, values);
}

function readChoice(field: string, value: unknown, values: FieldInfo['values']): unknown {
  for (const allowed of values) if (allowed === value) return allowed;
  throw new BadInput(`${field} must be ${values.join(' or ')}, not ${quote(value)}`);
}

function readLabel(field: string, value: unknown, maxLength: number): string {
  if (isLabel(value, maxLength)) return value;
  if (value === '') throw new BadInput(`${field} is missing`);
  if (typeof value !== 'string') throw new BadInput(`${field} must be a string, not ${quote(value)}`);
  if (value.length > maxLength) throw new BadInput(`${field} is over ${maxLength} characters`);
  throw new BadInput(`${field} ${quote(value)} holds a character that cannot be printed`);
}

function readAmount(field: string, value: unknown): Decimal {
  if (typeof value !== 'string') throw new BadInput(`${field} must be a decimal in a string, not ${quote(value)}`);
  const decimal = parseDecimal(value);
  if (decimal === undefined) throw new BadInput(`${field} ${quote(value)} is not a decimal number in range`);
  if (!isPositive(decimal)) throw new BadInput(`${field} ${quote(value)} is not above zero`);
  if (!fits(decimal, TICK_DIGITS, TICK_DIGITS)) {
    throw new BadInput(`${field} ${quote(value)} has more than ${TICK_DIGITS} digits before or after the point`);
  }
  return decimal;
}

function readTime(field: string, value: unknown, earliestMs: number, nowMs: number): number {
  if (typeof value !== 'number' || !Number.isInteger(value)) {
    throw new BadInput(`${field} must be whole Unix milliseconds, not ${quote(value)}`);
  }
  if (value < earliestMs) throw new BadInput(`${field} ${value} is before ${new Date(earliestMs).getUTCFullYear()}`);
  if (value > nowMs + DAY_MS) throw new BadInput(`${field} ${value} is more than a day ahead`);
  return value;
}

function readMicroseconds(field: string, value: unknown): number {
  if (Number.isSafeInteger(value)) return value as number;
  throw new BadInput(`${field} must be whole Unix microseconds, not ${quote(value)}`);
}
