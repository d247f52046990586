import { printable } from './problems.js';
import { UsageError } from './usage-error.js';

const UNIT_MS: Readonly<Record<string, number>> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
  w: 604_800_000,
};
const DURATION_PART = /(\d{1,16})(?:\.(\d{1,9}))? ?(ms|[smhdw]) ?/giy;
const ISO_TIME =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?(?:Z|UTC|([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)?)?$/i;

export const DURATION_FORM = 'a duration with a unit (ms, s, m, h, d or w), such as 30s';

/** Reads `30s`, `1.5h` or `1h30m` as whole milliseconds. */
export function durationMs(text: string): number | undefined {
  let totalMs = 0;
  let length = 0;
  for (const [part, whole = '', fraction = '', unit = ''] of text.matchAll(DURATION_PART)) {
    // A capital M is refused, because the user may mean months and not minutes.
    if (unit === 'M') return undefined;
    totalMs += (Number(whole + fraction) * (UNIT_MS[unit.toLowerCase()] ?? NaN)) / 10 ** fraction.length;
    length += part.length;
  }
  return length > 0 && length === text.length && Number.isSafeInteger(totalMs) ? totalMs : undefined;
}

/** Reads a command line's ISO 8601 time (UTC unless it has an offset), date or age as Unix milliseconds. */
export function parseTime(text: string, what: string, nowMs: number): number {
  const ageMs = durationMs(text.trim());
  const timeMs = ageMs === undefined ? parseIsoTime(text, what) : nowMs - ageMs;
  if (timeMs < 0) throw wrongArgument(what, text, 'is before 1970');
  return timeMs;
}

function parseIsoTime(text: string, what: string): number {
  const match = ISO_TIME.exec(text.trim());
  if (!match) {
    throw wrongArgument(what, text, 'is not a time such as 2024-05-17 or 2024-05-17T09:30:00Z, nor an age such as 2h');
  }
  const [, date = '', clock = '00:00', seconds = '00', fraction = '', sign, hours = '0', minutes = '0'] = match;
  const iso = `${date}T${clock}:${seconds}.${fraction.padEnd(3, '0').slice(0, 3)}Z`;
  // Date accepts 30 February as a day in March, so the result is compared with the text.
  if (new Date(iso).toJSON() !== iso) throw wrongArgument(what, text, 'is a date or time that does not exist');
  const offsetMs = (Number(hours) * 60 + Number(minutes)) * 60_000;
  return Date.parse(iso) + (sign === '-' ? offsetMs : -offsetMs);
}

function wrongArgument(what: string, text: string, complaint: string): UsageError {
  return new UsageError(`${what}: "${printable(text.slice(0, 80))}" ${complaint}`);
}
