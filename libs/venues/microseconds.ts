// Reads the times of trades that are finer than a millisecond. Digits are cut as text, and never rounded.
import { parseDecimal } from '../market/decimal.js';
import { BadInput, quote } from '../market/validation/bad-input.js';
import { asText, textOf } from './json.js';

export interface TradeTime {
  readonly tradedAtMs: number;
  readonly venueTimeUs: number;
}

const UTC_TIME = /^(\d{4}-\d\d-(\d\d)T\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?(?:Z|\+00:00)$/;
const UNIX_SECONDS = /^(\d{1,10})(?:\.(\d+))?$/;

/** Reads a time such as `2026-01-01T00:00:01.250017Z`. Throws BadInput, whose message names `field`. */
export function timeOfIso(field: string, value: unknown): TradeTime {
  const [, second, day, fraction] = UTC_TIME.exec(textOf(value) ?? '') ?? [];
  const date = new Date(`${second}Z`);
  // Date would take 30 February for a day in March.
  if (date.getUTCDate() !== Number(day)) throw new BadInput(`${field} is ${quote(asText(value))}, not a time in UTC`);
  return timeOf(date.getTime(), fraction);
}

/** Reads a time such as `1767225601.2500172`. Throws BadInput, whose message names `field`. */
export function timeOfSeconds(field: string, value: unknown): TradeTime {
  const [, second, fraction] = UNIX_SECONDS.exec(parseDecimal(textOf(value) ?? '') ?? '') ?? [];
  if (second === undefined) throw new BadInput(`${field} is ${quote(asText(value))}, not a time in Unix seconds`);
  return timeOf(Number(second) * 1000, fraction);
}

function timeOf(secondMs: number, fraction: string = ''): TradeTime {
  const microseconds = Number(fraction.padEnd(6, '0').slice(0, 6));
  return { tradedAtMs: secondMs + Math.floor(microseconds / 1000), venueTimeUs: secondMs * 1000 + microseconds };
}
