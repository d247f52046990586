import type { TimeRange } from '../../market/time.js';
import type { Decoded, FeedCalls, HistoryPage, HistoryQuery, Item } from '../contract.js';
import { readInWindows } from '../windows.js';
import { decodeTrade } from './decode.js';
import type { Caller } from './frames.js';
import type { TradeHistoryQuery } from './messages.js';
import type { FiConfig } from './settings.js';
import type { Subscriptions } from './subscriptions.js';

/**
 * The calls for public trades. Subscribing replays the last trade, however old it is. FI has no call to unsubscribe.
 */
export class Trades implements FeedCalls {
  constructor(
    private readonly config: FiConfig,
    private readonly caller: Caller,
    private readonly subscriptions: Subscriptions,
  ) {}

  subscribe(security: string): Promise<void> {
    const { msg, dest } = this.config;
    return this.subscriptions.add({ security, msg, dest });
  }

  /**
   * The venue can delete old trades during a long read. To detect that, each window overlaps the last trade of the
   * previous one. If that trade is gone, the time up to the oldest remaining trade is reported as unreadable. Until
   * there is such a trade, each window is asked for from the span's start, as an empty answer may have been false.
   */
  async *history(security: string, { span }: HistoryQuery): AsyncGenerator<HistoryPage> {
    let last: Decoded | undefined;
    let emptyFromMs: number | undefined = span.fromMs;
    let asked = span;
    const read = async ({ fromMs, untilMs }: TimeRange): Promise<Item[]> => {
      // A window of one millisecond cannot be split further, so its row cap must not be spent on the overlap.
      if (fromMs === untilMs) last = emptyFromMs = undefined;
      asked = { fromMs: Math.min(fromMs, last?.timeMs ?? emptyFromMs ?? fromMs), untilMs };
      const items = await this.#read(security, asked);
      const wasAskedBefore = ({ timeMs = fromMs }: Item): boolean => timeMs >= asked.fromMs && timeMs < fromMs;
      if (emptyFromMs !== undefined && items.some(wasAskedBefore))
        throw new Error('lshistory gave trades where it had just given nothing');
      return items;
    };
    for await (const { items, unreadable } of readInWindows(span, this.config.historyRowCap, Infinity, read)) {
      const trades = items.filter((item) => item.kind === 'record').sort((a, b) => a.timeMs - b.timeMs);
      if (last && items.length === 0) throw new Error('lshistory gave nothing where it had just given trades');
      const hasExpired = last !== undefined && !trades.some(({ id }) => id === last?.id);
      const expired = hasExpired ? { fromMs: asked.fromMs, untilMs: trades[0]?.timeMs ?? asked.fromMs } : undefined;
      last = unreadable ? undefined : (trades.at(-1) ?? last);
      if (items.length > 0) emptyFromMs = undefined;
      yield { items, unreadable: unreadable ?? expired };
    }
  }

  async #read(security: string, { fromMs, untilMs }: TimeRange): Promise<Item[]> {
    // The vendor does not say whether the bounds are inclusive, so each is widened by a millisecond.
    const query: TradeHistoryQuery = { type: 'lshistory', security, starttime: fromMs - 1, endtime: untilMs + 1 };
    const rows = await this.caller.rows(query, ['security', 'starttime', 'endtime']);
    const context = { venue: this.config.name, symbol: security, origin: 'backfill', nowMs: Date.now() } as const;
    return rows.map((row) => decodeTrade(row, context));
  }
}
