// Reads the times of trades that are finer than a millisecond. Digits are cut as text, and never rounded.
import { parseDecimal } from '../market/decimal.js';
import { BadInput, quote } from '../market/validation/bad-input.js';
import { asText, textOf } from './json.js';

export interface TradeTime {
  readonly tradedAtMs: number;
  readonly venueTimeUs: number;
}

const UTC_TIME = /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?(?:Z|\+00:00)$/;
const UNIX_SECONDS = /^(\d{1,10})(?:\.(\d+))?$/;

/** Parsing a date is slow, and a busy venue's trades share their second. */
let lastSecond: { readonly text?: string; readonly timeMs: number } = { timeMs: NaN };

/** Reads a time such as `2026-01-01T00:00:01.250017Z`. Throws BadInput, whose message names `field`. */
export function timeOfIso(field: string, value: unknown): TradeTime {
  const [, second, fraction] = UTC_TIME.exec(textOf(value) ?? '') ?? [];
  if (second !== lastSecond.text) lastSecond = { text: second, timeMs: parseSecond(second) };
  if (Number.isNaN(lastSecond.timeMs)) throw new BadInput(`${field} is ${quote(asText(value))}, not a time in UTC`);
  return timeOf(lastSecond.timeMs, fraction);
}

/** Reads a time such as `1767225601.2500172`. Throws BadInput, whose message names `field`. */
export function timeOfSeconds(field: string, value: unknown): TradeTime {
  const [, second, fraction] = UNIX_SECONDS.exec(parseDecimal(textOf(value) ?? '') ?? '') ?? [];
  if (second === undefined) throw new BadInput(`${field} is ${quote(asText(value))}, not a time in Unix seconds`);
  return timeOf(Number(second) * 1000, fraction);
}

function parseSecond(text: string = ''): number {
  const date = new Date(`${text}Z`);
  // Date would take 30 February for a day in March.
  return date.getUTCDate() === Number(text.slice(8, 10)) ? date.getTime() : NaN;
}

function timeOf(secondMs: number, fraction: string = ''): TradeTime {
  const microseconds = Number(fraction.padEnd(6, '0').slice(0, 6));
  return { tradedAtMs: secondMs + Math.floor(microseconds / 1000), venueTimeUs: secondMs * 1000 + microseconds };
}
