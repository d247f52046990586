import { EARLIEST_TRADE_MS } from '../../market/tick.js';
import { DAY_MS } from '../../market/time.js';
import type { Connection, FeedCalls, Item } from '../contract.js';
import { asTimeMs, isRecord, textOf } from '../json.js';
import { malformedRow } from '../malformed.js';
import { Book } from './book.js';
import type { Frame } from './frames.js';
import type { FiConfig } from './settings.js';
import type { Subscriptions } from './subscriptions.js';

/** The best bid and ask, from the venue's book. There is no history of them. */
export class Quotes implements FeedCalls {
  readonly #books = new Map<string, { book: Book; isWhole: boolean; lastTop?: string }>();

  constructor(
    private readonly config: FiConfig,
    private readonly wire: Connection,
    private readonly subscriptions: Subscriptions,
  ) {}

  /** The first image has no end mark, but it comes before the acknowledgement, where there is one. */
  async subscribe(security: string): Promise<void> {
    const state = { book: new Book(), isWhole: false };
    this.#books.set(security, state);
    const { msg, dest } = this.config;
    await this.subscriptions.add({ security, msg: msg === 'itrade' ? 'ibook' : 'book', dest });
    state.isWhole = true;
    this.#deliverTop(security, Date.now(), undefined);
  }

  unsubscribe(security: string): Promise<void> {
    this.#books.delete(security);
    return Promise.resolve();
  }

  onFrame(frame: Frame, nowMs: number): void {
    const symbol = textOf(frame.security) ?? '';
    const book = this.#books.get(symbol)?.book;
    if (!book) return;
    const malformed: Item[] = [];
    let venueTimeMs: number | undefined;
    for (const row of Array.isArray(frame.books) ? (frame.books as unknown[]) : [frame]) {
      try {
        book.apply(row);
      } catch (error) {
        malformed.push(malformedRow(row, { feed: 'quotes', symbol }, error));
      }
      const timeMs = isRecord(row) ? asTimeMs(row.time) : undefined;
      if (typeof timeMs === 'number' && timeMs > (venueTimeMs ?? EARLIEST_TRADE_MS) && timeMs < nowMs + DAY_MS)
        venueTimeMs = timeMs;
    }
    if (malformed.length > 0) this.wire.deliver(malformed);
    this.#deliverTop(symbol, nowMs, venueTimeMs);
  }

  #deliverTop(symbol: string, nowMs: number, venueTimeMs: number | undefined): void {
    const state = this.#books.get(symbol);
    if (!state?.isWhole) return;
    const top = state.book.top();
    const best = [top.bid, top.bidSize, top.ask, top.askSize].join();
    if (best === state.lastTop) return;
    state.lastTop = best;
    const record = { venue: this.config.name, symbol, quotedAtMs: nowMs, venueTimeMs, ...top };
    this.wire.deliver([{ kind: 'record', feed: 'quotes', symbol, timeMs: nowMs, record }]);
  }
}
