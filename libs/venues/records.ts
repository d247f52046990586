// The last step of every protocol's decoders: these functions validate a record and wrap it in an item.
import { type Decimal, isPositive, parseDecimal } from '../market/decimal.js';
import { type Fill, fillStreamId, type Order } from '../market/records/accounts.js';
import type { Tick, VenueBar } from '../market/records/trades.js';
import { DAY_MS } from '../market/time.js';
import { BadInput } from '../market/validation/bad-input.js';
import { readRecord } from '../market/validation/read-record.js';
import { EARLIEST_TRADE_MS, readTick } from '../market/validation/tick.js';
import type { Decoded } from './contract.js';
import { asText, decimalOf, textOf, type Unchecked } from './json.js';

/** What a decoder needs to know beyond the row itself. */
export interface TradeContext {
  readonly venue: string;
  readonly origin: Tick['origin'];
  readonly nowMs: number;
}

export interface AccountContext extends TradeContext {
  readonly account: string;
}

const SIDES: Record<string, Fill['side']> = {
  b: 'buy',
  buy: 'buy',
  long: 'buy',
  s: 'sell',
  sell: 'sell',
  short: 'sell',
};

/** Validates a public trade. With `venueTimeUs`, its `tradedAtMs` must be that time cut, not rounded. Throws BadInput. */
export function toTick(fields: Unchecked<Tick>, nowMs: number): Decoded {
  const record = readTick(fields, nowMs);
  const { symbol, tradeId: id, tradedAtMs: timeMs } = record;
  return { kind: 'record', feed: 'ticks', symbol, id, timeMs, record };
}

/** Adds the context to a fill and validates it. Throws BadInput. */
export function toFill(fields: Unchecked<Fill>, context: AccountContext): Decoded {
  const record = readRecord('fills', withContext(fields, context), context.nowMs);
  const { symbol, account, filledAtMs: timeMs } = record;
  if (!isPositive(record.price) || !isPositive(record.quantity))
    throw new BadInput('price or quantity is not above zero');
  requirePlausibleTime(timeMs, context.nowMs);
  return { kind: 'record', feed: 'fills', symbol, account, id: fillStreamId(record), timeMs, record };
}

/** Adds the context to one state of an order and validates it. Throws BadInput. */
export function toOrder(fields: Unchecked<Order>, context: AccountContext): Decoded {
  const record = readRecord('orders', withContext(fields, context), context.nowMs);
  const { symbol, account, orderId, status, filledQuantity, updatedAtMs: timeMs } = record;
  requirePlausibleTime(timeMs, context.nowMs);
  const id = [orderId, status, filledQuantity, timeMs].join('/');
  return { kind: 'record', feed: 'orders', symbol, account, id, timeMs, record };
}

/** Validates a candle, whose figures may be in any notation. Throws BadInput. */
export function toCandle(fields: Unchecked<VenueBar>, nowMs: number): VenueBar {
  const figures = (['open', 'high', 'low', 'close', 'volume'] as const).map((name) => [
    name,
    decimalOf(name, fields[name]),
  ]);
  const quoteVolume = optionalDecimal('quoteVolume', fields.quoteVolume);
  const candle: unknown = {
    ...fields,
    ...Object.fromEntries(figures),
    quoteVolume,
    trades: optionalCount(fields.trades),
  };
  return readRecord('venue-bars', candle, nowMs);
}

/** Reads an instrument's smallest step. A venue writes zero where it sets none. */
export function incrementOf(value: unknown): Decimal | undefined {
  const step = parseDecimal(textOf(value) ?? '');
  return step !== undefined && isPositive(step) ? step : undefined;
}

export function sideOf(word: string | undefined): Fill['side'] {
  const key = word?.toLowerCase() ?? '';
  return Object.hasOwn(SIDES, key) ? SIDES[key] : undefined;
}

/** Returns undefined for an absent or empty field. Throws BadInput for any other value that is not a number. */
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

export function requirePlausibleTime(timeMs: number, nowMs: number): void {
  if (timeMs < EARLIEST_TRADE_MS) throw new BadInput(`its time, ${timeMs}, is before 2000`);
  if (timeMs > nowMs + DAY_MS) throw new BadInput(`its time, ${timeMs}, is more than a day ahead`);
}

function withContext(
  fields: Unchecked<Pick<Fill, 'rawSide'>>,
  { venue, account, origin, nowMs }: AccountContext,
): object {
  return { venue, account, ...fields, side: sideOf(textOf(fields.rawSide)), receivedAtMs: nowMs, origin };
}
