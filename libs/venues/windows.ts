import type { VenueBar } from '../market/records.js';
import { MINUTE_MS, type Span } from '../market/time.js';
import type { HistoryPage, Item, OnUnread } from './contract.js';

/**
 * Reads a span, oldest first, from a call that takes a window of time and silently stops at `rowCap` rows. A full
 * window is halved, and the windows grow again where rows are sparse. A full millisecond cannot be split.
 */
export async function* readInWindows(
  span: Span,
  rowCap: number,
  longestMs: number,
  read: (window: Span) => Promise<Item[]>,
): AsyncGenerator<HistoryPage> {
  let lengthMs = longestMs;
  let newestMs = -Infinity;
  for (let fromMs = span.fromMs; fromMs <= span.untilMs;) {
    const window = { fromMs, untilMs: Math.min(span.untilMs, fromMs + lengthMs - 1) };
    lengthMs = window.untilMs - fromMs + 1;
    const items = await read(window);
    const isFull = items.length >= rowCap;
    if (isFull && lengthMs > 1) {
      // A span can reach far past the newest row, and halving that emptiness would only waste requests.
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
/** A venue may leave out the minutes without trades, so one empty window is not yet the start of its history. */
const EMPTY_WINDOWS_AT_START = 6;

/**
 * Reads a span of one-minute candles, newest first, in requests below any known cap, until the venue seems to have no
 * more. A long idle stretch looks the same, so `onUnread` is told where the reading stopped.
 */
export async function* readCandlesBackwards(
  span: Span,
  onUnread: OnUnread | undefined,
  read: (window: Span, most: number) => Promise<VenueBar[]>,
): AsyncGenerator<VenueBar[]> {
  const lengthMs = CANDLES_PER_REQUEST * MINUTE_MS;
  let { untilMs } = span;
  for (let empty = 0; untilMs >= span.fromMs && empty < EMPTY_WINDOWS_AT_START; untilMs -= lengthMs) {
    const fromMs = Math.max(span.fromMs, untilMs - lengthMs + 1);
    const candles = await read({ fromMs, untilMs }, 2 * CANDLES_PER_REQUEST);
    const inside = candles.filter(({ startMs }) => startMs >= fromMs && startMs <= untilMs);
    empty = inside.length === 0 ? empty + 1 : 0;
    yield inside;
  }
  if (untilMs >= span.fromMs) onUnread?.(untilMs + 1);
}
