// Reads a long span of history through a venue's call that returns only a limited number of rows.
import type { VenueBar } from '../market/records/trades.js';
import { MINUTE_MS, type TimeRange } from '../market/time.js';
import type { HistoryPage, Item, OnUnread } from './contract.js';

/**
 * Reads a span, oldest first, through a call that takes a time window and silently stops at `rowCap` rows. A full
 * window is halved and read again, and windows grow again where rows are sparse. A window of one millisecond cannot be
 * split, so if it is full it is reported as unreadable.
 */
export async function* readInWindows(
  span: TimeRange,
  rowCap: number,
  longestMs: number,
  read: (window: TimeRange) => Promise<Item[]>,
): AsyncGenerator<HistoryPage> {
  let lengthMs = longestMs;
  let newestMs = -Infinity;
  for (let fromMs = span.fromMs; fromMs <= span.untilMs;) {
    const window = { fromMs, untilMs: Math.min(span.untilMs, fromMs + lengthMs - 1) };
    lengthMs = window.untilMs - fromMs + 1;
    const items = await read(window);
    const isFull = items.length >= rowCap;
    if (isFull && lengthMs > 1) {
      // The span can end long after the newest row. Halving only the part that has rows saves requests.
      const lastMs = items.reduce((latest, { timeMs = fromMs }) => Math.max(latest, timeMs), fromMs);
      newestMs = Math.max(newestMs, lastMs);
      lengthMs = Math.ceil(Math.min(lengthMs, lastMs - fromMs + 1) / 2);
      continue;
    }
    yield { items, unreadable: isFull ? window : undefined };
    fromMs = window.untilMs + 1;
    const inside = items.filter(({ timeMs = fromMs }) => timeMs >= window.fromMs);
    if (inside.length < rowCap / 2) lengthMs = fromMs > newestMs ? longestMs : Math.min(longestMs, lengthMs * 2);
  }
}

const CANDLES_PER_REQUEST = 500;
/** A venue may omit minutes without trades, so it takes several empty windows to show that its history has ended. */
const MAX_EMPTY_WINDOWS = 6;

/**
 * Reads one-minute candles, newest first, in requests that are smaller than any known row cap. It stops when the venue
 * seems to have no older candles. A long idle period looks the same, so it reports the stop to `onUnread`.
 */
export async function* readCandlesBackwards(
  span: TimeRange,
  onUnread: OnUnread | undefined,
  read: (window: TimeRange, limit: number) => Promise<VenueBar[]>,
  candlesPerRequest: number = CANDLES_PER_REQUEST,
): AsyncGenerator<VenueBar[]> {
  const lengthMs = candlesPerRequest * MINUTE_MS;
  let { untilMs } = span;
  for (let empty = 0; untilMs >= span.fromMs && empty < MAX_EMPTY_WINDOWS; untilMs -= lengthMs) {
    const fromMs = Math.max(span.fromMs, untilMs - lengthMs + 1);
    const candles = await read({ fromMs, untilMs }, 2 * candlesPerRequest);
    const inside = candles.filter(({ startMs }) => startMs >= fromMs && startMs <= untilMs);
    empty = inside.length === 0 ? empty + 1 : 0;
    yield inside;
  }
  if (untilMs >= span.fromMs) onUnread?.(untilMs + 1);
}
