import { isDeepStrictEqual } from 'node:util';
import { DAY_MS, isoTime, type TimeRange } from '../../../market/time.js';
import { type Item, type OnUnread, Refused, Unanswered } from '../../contract.js';
import { fieldsOf, textOf } from '../../json.js';
import type { Caller } from '../frames.js';
import { decodeSummary } from './decode.js';
import type { SummaryRow } from './messages.js';

const TYPE = 'querytradesummary';
/** Idle days have a summary too, so a month without any is taken to be the start of the venue's history. */
const MAX_EMPTY_DAYS = 31;

/**
 * Reads the daily statistics that the venue returns by default. With a span, it also requests each day of the span,
 * newest first. The vendor mentions the `date` filter but shows no example, so a venue may refuse or ignore it.
 */
export async function readSummaries(
  caller: Caller,
  venue: string,
  span?: TimeRange,
  onUnread?: OnUnread,
): Promise<Item[]> {
  const items = new Map<string, Item>();
  const daysMs = new Set<number | undefined>();
  const add = (days: readonly unknown[], askedDayMs?: number): void => {
    for (const item of days.flatMap((day) => decodeSummary(day, venue, Date.now(), askedDayMs))) {
      items.set(item.kind === 'record' ? JSON.stringify(item.record) : item.payload, item);
      daysMs.add(item.timeMs);
    }
  };
  const defaultDays = await caller.rows({ type: TYPE });
  add(defaultDays);
  if (!span) return [...items.values()];

  const lastMs = Math.min(span.untilMs, Date.now());
  let dayMs = lastMs - (lastMs % DAY_MS);
  for (let empty = 0; dayMs >= span.fromMs && empty < MAX_EMPTY_DAYS; dayMs -= DAY_MS) {
    const days = await readDay(caller, dayMs);
    if (!days) break;
    // If the default answer comes again, the venue may be ignoring the date, so the answer must not be given that date.
    if (!isDeepStrictEqual(days, defaultDays)) add(days, dayMs);
    empty = daysMs.has(dayMs) ? 0 : empty + 1;
  }
  while (daysMs.has(dayMs)) dayMs -= DAY_MS;
  if (dayMs >= span.fromMs) onUnread?.(dayMs + DAY_MS);
  return [...items.values()];
}

/** Returns undefined if the venue refuses the date, does not answer, or answers with another day. */
async function readDay(caller: Caller, dayMs: number): Promise<unknown[] | undefined> {
  const date = isoTime(dayMs).slice(0, 10).replaceAll('-', '');
  try {
    const days = await caller.rows({ type: TYPE, date }, ['date']);
    return days.some((day) => (textOf(fieldsOf<SummaryRow>(day).date) ?? date) !== date) ? undefined : days;
  } catch (error) {
    if (error instanceof Refused || error instanceof Unanswered) return undefined;
    throw error;
  }
}
