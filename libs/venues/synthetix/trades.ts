import { plausibleTimes } from '../../gaps/by-history/history-read.js';
import type { FeedCalls, HistoryPage, HistoryQuery } from '../contract.js';
import { decodeTrade } from './decode.js';
import { type Caller, listOf } from './frames.js';

const MAX_ROWS = 100;

/** The calls for public trades. A subscription has no snapshot, and history holds only a market's last 100 trades. */
export class Trades implements FeedCalls {
  readonly #subscribed = new Set<string>();

  constructor(
    private readonly venue: string,
    private readonly caller: Caller,
  ) {}

  async subscribe(symbol: string): Promise<void> {
    if (this.#subscribed.has(symbol)) await this.unsubscribe(symbol);
    await this.caller.call('subscribe', { type: 'trades', symbol });
    this.#subscribed.add(symbol);
  }

  async unsubscribe(symbol: string): Promise<void> {
    this.#subscribed.delete(symbol);
    await this.caller.call('unsubscribe', { type: 'trades', symbol });
  }

  async *history(symbol: string, { span }: HistoryQuery): AsyncGenerator<HistoryPage> {
    const rows = listOf(
      'getLastTrades',
      await this.caller.info('getLastTrades', { symbol, limit: MAX_ROWS }),
      'trades',
    );
    const context = { venue: this.venue, origin: 'backfill', nowMs: Date.now() } as const;
    const items = rows.map((row) => decodeTrade(row, context)).reverse();
    const oldestMs = Math.min(span.untilMs, plausibleTimes(items)[0] ?? Infinity);
    const isTruncated = rows.length >= MAX_ROWS && oldestMs >= span.fromMs;
    yield { items, historyCapacity: MAX_ROWS, unreadable: isTruncated ? { ...span, untilMs: oldestMs } : undefined };
  }
}
