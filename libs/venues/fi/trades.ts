import type { Span } from '../../market/time.js';
import type { Decoded, FeedCalls, HistoryPage, HistoryQuery, Item } from '../contract.js';
import { readInWindows } from '../windows.js';
import { decodeTrade } from './decode.js';
import type { Caller } from './frames.js';
import type { FiConfig } from './settings.js';
import type { Subscriptions } from './subscriptions.js';

/** Public trades. Subscribing replays the last sale, of any age, and there is no way to unsubscribe. */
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

  /** History can expire while it is being read, so each window must still hold the last row of the one before. */
  async *history(security: string, { span }: HistoryQuery): AsyncGenerator<HistoryPage> {
    let last: Decoded | undefined;
    let asked = span;
    const read = ({ fromMs, untilMs }: Span): Promise<Item[]> => {
      // A window that cannot be split any further has no room to spare for that row's millisecond.
      if (fromMs === untilMs) last = undefined;
      return this.#read(security, (asked = { fromMs: Math.min(fromMs, last?.timeMs ?? fromMs), untilMs }));
    };
    for await (const { items, unreadable } of readInWindows(span, this.config.historyRowCap, Infinity, read)) {
      const trades = items.filter((item) => item.kind === 'record').sort((a, b) => a.timeMs - b.timeMs);
      if (last && items.length === 0) throw new Error('lshistory gave nothing where it had just given trades');
      const hasExpired = last !== undefined && !trades.some(({ id }) => id === last?.id);
      const expired = hasExpired ? { fromMs: asked.fromMs, untilMs: trades[0]?.timeMs ?? asked.fromMs } : undefined;
      last = unreadable ? undefined : (trades.at(-1) ?? last);
      yield { items, unreadable: unreadable ?? expired };
    }
  }

  async #read(security: string, { fromMs, untilMs }: Span): Promise<Item[]> {
    // Whether the bounds are inclusive is not known, so they reach a millisecond further.
    const query = { type: 'lshistory', security, starttime: fromMs - 1, endtime: untilMs + 1 };
    const rows = await this.caller.rows(query, ['security', 'starttime', 'endtime']);
    const context = { venue: this.config.name, symbol: security, origin: 'backfill', nowMs: Date.now() } as const;
    return rows.map((row) => decodeTrade(row, context));
  }
}
