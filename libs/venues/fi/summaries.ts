import { isDeepStrictEqual } from 'node:util';
import { DAY_MS, isoTime, type Span } from '../../market/time.js';
import { type Item, type OnUnread, Refused, Unanswered } from '../contract.js';
import { isRecord, textOf } from '../json.js';
import { decodeSummary } from './decode-stats.js';
import type { Caller } from './frames.js';

const TYPE = 'querytradesummary';
/** Idle days have a summary too, so a month without any is taken to be the start of the venue's history. */
const EMPTY_DAYS_AT_START = 31;

/**
 * Reads the daily statistics that the venue gives unasked, and with a span also asks for each of its days, newest
 * first. The vendor names the `date` filter but shows no request, so a venue may well refuse or ignore it.
 */
export async function readSummaries(caller: Caller, venue: string, span?: Span, onUnread?: OnUnread): Promise<Item[]> {
  const items = new Map<string, Item>();
  const daysMs = new Set<number | undefined>();
  const take = (days: readonly unknown[], askedDayMs?: number): void => {
    for (const item of days.flatMap((day) => decodeSummary(day, venue, Date.now(), askedDayMs))) {
      items.set(item.kind === 'record' ? JSON.stringify(item.record) : item.payload, item);
      daysMs.add(item.timeMs);
    }
  };
  const unasked = await caller.rows({ type: TYPE });
  take(unasked);
  if (!span) return [...items.values()];

  const lastMs = Math.min(span.untilMs, Date.now());
  let dayMs = lastMs - (lastMs % DAY_MS);
  for (let empty = 0; dayMs >= span.fromMs && empty < EMPTY_DAYS_AT_START; dayMs -= DAY_MS) {
    const days = await readDay(caller, dayMs);
    if (!days) break;
    // A repeat of the first answer may come from a venue that ignores the date, so it must not be given that date.
    if (!isDeepStrictEqual(days, unasked)) take(days, dayMs);
    empty = daysMs.has(dayMs) ? 0 : empty + 1;
  }
  while (daysMs.has(dayMs)) dayMs -= DAY_MS;
  if (dayMs >= span.fromMs) onUnread?.(dayMs + DAY_MS);
  return [...items.values()];
}

/** Gives nothing if the venue cannot be asked by date. */
async function readDay(caller: Caller, dayMs: number): Promise<unknown[] | undefined> {
  const date = isoTime(dayMs).slice(0, 10).replaceAll('-', '');
  try {
    const days = await caller.rows({ type: TYPE, date }, ['date']);
    return days.some((day) => isRecord(day) && (textOf(day.date) ?? date) !== date) ? undefined : days;
  } catch (error) {
    if (error instanceof Refused || error instanceof Unanswered) return undefined;
    throw error;
  }
}
