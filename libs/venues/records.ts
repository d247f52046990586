import { type Fill, fillStreamId, type Order } from '../market/account-records.js';
import { BadInput } from '../market/bad-input.js';
import { isPositive } from '../market/decimal.js';
import { readRecord } from '../market/read-record.js';
import { EARLIEST_TRADE_MS } from '../market/tick.js';
import { DAY_MS } from '../market/time.js';
import type { Decoded } from './contract.js';
import { asText, decimalOf, textOf } from './json.js';

export interface AccountContext {
  readonly venue: string;
  readonly account: string;
  readonly origin: Fill['origin'];
  readonly nowMs: number;
}

type Unchecked<Row> = { readonly [Field in keyof Row]?: unknown };

const SIDES: Record<string, Fill['side']> = {
  b: 'buy',
  buy: 'buy',
  long: 'buy',
  s: 'sell',
  sell: 'sell',
  short: 'sell',
};

/** Checks a fill, with the fields that every venue's has, and makes it an item. Throws BadInput. */
export function toFill(fields: Unchecked<Fill>, context: AccountContext): Decoded {
  const record = readRecord('fills', withContext(fields, context), context.nowMs);
  const { symbol, account, filledAtMs: timeMs } = record;
  if (!isPositive(record.price) || !isPositive(record.quantity))
    throw new BadInput('price or quantity is not above zero');
  requireLikelyTime(timeMs, context.nowMs);
  return { kind: 'record', feed: 'fills', symbol, account, id: fillStreamId(record), timeMs, record };
}

/** As `toFill`, for one state of an order. */
export function toOrder(fields: Unchecked<Order>, context: AccountContext): Decoded {
  const record = readRecord('orders', withContext(fields, context), context.nowMs);
  const { symbol, account, orderId, status, filledQuantity, updatedAtMs: timeMs } = record;
  requireLikelyTime(timeMs, context.nowMs);
  const id = [orderId, status, filledQuantity, timeMs].join('/');
  return { kind: 'record', feed: 'orders', symbol, account, id, timeMs, record };
}

export function sideOf(word: string | undefined): Fill['side'] {
  const key = word?.toLowerCase() ?? '';
  return Object.hasOwn(SIDES, key) ? SIDES[key] : undefined;
}

/** Nothing for a field that is absent or empty. Throws BadInput for one that is there and is no number. */
export function optionalDecimal(field: string, value: unknown): string | undefined {
  return value === undefined || value === null || value === '' ? undefined : decimalOf(field, value);
}

export function optionalText(value: unknown): unknown {
  return value === null || value === '' ? undefined : asText(value);
}

export function optionalCount(value: unknown): unknown {
  return /^\d{1,15}$/.test(textOf(value) ?? '') ? Number(textOf(value)) : optionalText(value);
}

/** Venues write a flag as a boolean or as 0 and 1. */
export function optionalFlag(value: unknown): boolean | undefined {
  if (typeof value === 'boolean') return value;
  return textOf(value) === undefined ? undefined : textOf(value) === '1';
}

export function requireLikelyTime(timeMs: number, nowMs: number): void {
  if (timeMs < EARLIEST_TRADE_MS) throw new BadInput(`its time, ${timeMs}, is before 2000`);
  if (timeMs > nowMs + DAY_MS) throw new BadInput(`its time, ${timeMs}, is more than a day ahead`);
}

function withContext(
  fields: Unchecked<Pick<Fill, 'rawSide'>>,
  { venue, account, origin, nowMs }: AccountContext,
): object {
  return { venue, account, ...fields, side: sideOf(textOf(fields.rawSide)), receivedAtMs: nowMs, origin };
}
