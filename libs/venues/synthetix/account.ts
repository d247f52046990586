import { DAY_MS, HOUR_MS, mergeSpans, MINUTE_MS, type Span, widen } from '../../market/time.js';
import type { AccountFilter, FeedCalls, HistoryPage, HistoryQuery, Item } from '../contract.js';
import { isRecord } from '../json.js';
import type { AccountContext } from '../records.js';
import { readInWindows } from '../windows.js';
import { decodeFill, decodeOrder } from './decode-account.js';
import { type Caller, listOf } from './frames.js';

const MOST_ROWS = 1000;
const LONGEST_WINDOW_MS = 7 * DAY_MS;
/** Fills are kept for thirty days. The margin is for clocks, and for the wait at the rate limit. */
const FILLS_KEPT_MS = 30 * DAY_MS - 10 * MINUTE_MS;

/** An account's fills. Nothing is pushed on the public socket, so they are only ever read. */
export class Fills implements FeedCalls {
  constructor(
    private readonly venue: string,
    private readonly caller: Caller,
  ) {}

  /** There is no login, so one small read shows whether the key is good for the account. */
  async subscribe(account: string): Promise<void> {
    await this.caller.signed('getTrades', account, { limit: 1 });
  }

  /** A fill that arrives meanwhile can only push rows on to the next page, which repeats them. */
  async *history(account: string, { span, filter = {} }: HistoryQuery): AsyncGenerator<HistoryPage> {
    const keptFromMs = Date.now() - FILLS_KEPT_MS;
    if (span.fromMs < keptFromMs)
      yield { items: [], unreadable: { ...span, untilMs: Math.min(keptFromMs, span.untilMs) } };
    const { untilMs } = span;
    for (let startTime = Math.max(span.fromMs, keptFromMs); startTime <= untilMs; startTime += LONGEST_WINDOW_MS) {
      const endTime = Math.min(untilMs, startTime + LONGEST_WINDOW_MS - 1);
      for (let offset = 0, hasMore = true; hasMore;) {
        const params = { startTime, endTime, limit: MOST_ROWS, offset, symbol: filter.symbol, orderId: filter.order };
        const response = await this.caller.signed('getTrades', account, params);
        const rows = listOf('getTrades', response, 'trades');
        yield { items: rows.map((row) => decodeFill(row, contextOf(this.venue, account))) };
        offset += rows.length;
        hasMore = rows.length > 0 && isRecord(response) && response.hasMore === true;
      }
    }
  }
}

/** An account's orders. There is no paging, and whether a window goes by creation or by update is not documented. */
export class Orders implements FeedCalls {
  constructor(
    private readonly venue: string,
    private readonly caller: Caller,
  ) {}

  subscribe(): Promise<void> {
    return Promise.resolve();
  }

  history(account: string, { span, filter }: Omit<HistoryQuery, 'expectedRows'>): AsyncIterable<HistoryPage> {
    return readInWindows(span, MOST_ROWS, LONGEST_WINDOW_MS, (window) => this.#read(account, window, filter));
  }

  async *recheck(account: string, placedAtMs: readonly number[]): AsyncGenerator<HistoryPage> {
    const near = mergeSpans(placedAtMs.map((timeMs) => widen({ fromMs: timeMs, untilMs: timeMs }, HOUR_MS)));
    for (const span of near) yield* this.history(account, { span: widen(span, -HOUR_MS) });
  }

  /** The other filters are checked by the venue but not applied, and its words for a status are not known. */
  async #read(account: string, { fromMs, untilMs }: Span, { clientOrder }: AccountFilter = {}): Promise<Item[]> {
    const params = { startTime: fromMs, endTime: untilMs, limit: MOST_ROWS, clientOrderId: clientOrder };
    const rows = listOf('getOrderHistory', await this.caller.signed('getOrderHistory', account, params));
    return rows.map((row) => decodeOrder(row, contextOf(this.venue, account)));
  }
}

function contextOf(venue: string, account: string): AccountContext {
  return { venue, account, origin: 'backfill', nowMs: Date.now() };
}
