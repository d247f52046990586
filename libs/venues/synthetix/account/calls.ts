import { DAY_MS, HOUR_MS, mergeSpans, MINUTE_MS, type TimeRange, widen } from '../../../market/time.js';
import type { AccountFilter, FeedCalls, HistoryPage, HistoryQuery, Item } from '../../contract.js';
import { fieldsOf } from '../../json.js';
import type { AccountContext } from '../../records.js';
import { readInWindows } from '../../windows.js';
import { type Caller, listOf } from '../frames.js';
import { decodeFill, decodeOrder } from './decode.js';
import type { FillPage, SignedParams } from './messages.js';

const MAX_ROWS = 1000;
const MAX_WINDOW_MS = 7 * DAY_MS;
/** The venue rejects a start more than 30 days ago. The margin allows for clock skew and for the rate limit's delay. */
const FILLS_KEPT_MS = 30 * DAY_MS - 10 * MINUTE_MS;

/** The calls for an account's fills. The public socket does not push them, so they are only polled. */
export class Fills implements FeedCalls {
  constructor(
    private readonly venue: string,
    private readonly caller: Caller,
  ) {}

  /** There is nothing to subscribe to, so one small read checks that the key has access to the account. */
  async subscribe(account: string): Promise<void> {
    await this.caller.signed('getTrades', account, { limit: 1 });
  }

  /** Pages by offset. A fill that arrives during the read can make a page repeat rows, but not skip any. */
  async *history(account: string, { span, filter = {} }: HistoryQuery): AsyncGenerator<HistoryPage> {
    const keptFromMs = Date.now() - FILLS_KEPT_MS;
    if (span.fromMs < keptFromMs)
      yield { items: [], unreadable: { ...span, untilMs: Math.min(keptFromMs, span.untilMs) } };
    const { untilMs } = span;
    for (let startTime = Math.max(span.fromMs, keptFromMs); startTime <= untilMs; startTime += MAX_WINDOW_MS) {
      const endTime = Math.min(untilMs, startTime + MAX_WINDOW_MS - 1);
      for (let offset = 0, hasMore = true; hasMore;) {
        const params: SignedParams['getTrades'] = {
          startTime,
          endTime,
          limit: MAX_ROWS,
          offset,
          symbol: filter.symbol,
          orderId: filter.order,
        };
        const response = await this.caller.signed('getTrades', account, params);
        const rows = listOf('getTrades', response, 'trades');
        yield { items: rows.map((row) => decodeFill(row, contextOf(this.venue, account))) };
        offset += rows.length;
        hasMore = rows.length > 0 && fieldsOf<FillPage>(response).hasMore === true;
      }
    }
  }
}

/** The calls for an account's orders. The venue has no paging, so a full time window is split instead. */
export class Orders implements FeedCalls {
  constructor(
    private readonly venue: string,
    private readonly caller: Caller,
  ) {}

  subscribe(): Promise<void> {
    return Promise.resolve();
  }

  history(account: string, { span, filter }: Omit<HistoryQuery, 'expectedRows'>): AsyncIterable<HistoryPage> {
    return readInWindows(span, MAX_ROWS, MAX_WINDOW_MS, (window) => this.#read(account, window, filter));
  }

  /**
   * The vendor does not say whether a window selects by creation or by update time. If it is creation time, a poll of
   * recent times misses changes to older orders, so those orders' times are read again. Nearby times share a request.
   */
  async *recheck(account: string, placedAtMs: readonly number[]): AsyncGenerator<HistoryPage> {
    const near = mergeSpans(placedAtMs.map((timeMs) => widen({ fromMs: timeMs, untilMs: timeMs }, HOUR_MS)));
    for (const span of near) yield* this.history(account, { span: widen(span, -HOUR_MS) });
  }

  /** Only the client's order id is sent as a filter. The venue validates the other filters but does not apply them. */
  async #read(account: string, { fromMs, untilMs }: TimeRange, { clientOrder }: AccountFilter = {}): Promise<Item[]> {
    const params: SignedParams['getOrderHistory'] = {
      startTime: fromMs,
      endTime: untilMs,
      limit: MAX_ROWS,
      clientOrderId: clientOrder,
    };
    const rows = listOf('getOrderHistory', await this.caller.signed('getOrderHistory', account, params));
    return rows.map((row) => decodeOrder(row, contextOf(this.venue, account)));
  }
}

function contextOf(venue: string, account: string): AccountContext {
  return { venue, account, origin: 'backfill', nowMs: Date.now() };
}
