import { DAY_MS } from '../../../market/time.js';
import { EARLIEST_TRADE_MS } from '../../../market/validation/tick.js';
import type { Connection, FeedCalls, Item } from '../../contract.js';
import { asTimeMs, fieldsOf, textOf, type Unchecked } from '../../json.js';
import { malformedRow } from '../../malformed.js';
import { OMITTED_KEYS } from '../privacy.js';
import type { FiConfig } from '../settings.js';
import type { Subscriptions } from '../subscriptions.js';
import { Book } from './book.js';
import type { BookPush, BookRow } from './messages.js';

/**
 * The calls for quotes. It keeps each symbol's book, and delivers a quote whenever the top changes. FI has no history
 * of quotes.
 */
export class Quotes implements FeedCalls {
  readonly #books = new Map<string, { book: Book; hasSnapshot: boolean; lastTop?: string }>();

  constructor(
    private readonly config: FiConfig,
    private readonly connection: Connection,
    private readonly subscriptions: Subscriptions,
  ) {}

  /**
   * Nothing marks the end of the snapshot, but it precedes the acknowledgement, so no quote is delivered until then.
   */
  async subscribe(security: string): Promise<void> {
    const state = { book: new Book(), hasSnapshot: false };
    this.#books.set(security, state);
    const { msg, dest } = this.config;
    await this.subscriptions.add({ security, msg: msg === 'itrade' ? 'ibook' : 'book', dest });
    state.hasSnapshot = true;
    this.#deliverTop(security, Date.now(), undefined);
  }

  unsubscribe(security: string): Promise<void> {
    this.#books.delete(security);
    return Promise.resolve();
  }

  onFrame(frame: Unchecked<BookPush>, nowMs: number): void {
    const symbol = textOf(frame.security) ?? '';
    const book = this.#books.get(symbol)?.book;
    if (!book) return;
    const malformed: Item[] = [];
    let venueTimeMs: number | undefined;
    for (const row of Array.isArray(frame.books) ? (frame.books as unknown[]) : [frame]) {
      try {
        book.apply(row);
      } catch (error) {
        malformed.push(malformedRow(row, { feed: 'quotes', symbol }, error, OMITTED_KEYS));
      }
      const timeMs = asTimeMs(fieldsOf<BookRow>(row).time);
      if (typeof timeMs === 'number' && timeMs > (venueTimeMs ?? EARLIEST_TRADE_MS) && timeMs < nowMs + DAY_MS)
        venueTimeMs = timeMs;
    }
    if (malformed.length > 0) this.connection.deliver(malformed);
    this.#deliverTop(symbol, nowMs, venueTimeMs);
  }

  #deliverTop(symbol: string, nowMs: number, venueTimeMs: number | undefined): void {
    const state = this.#books.get(symbol);
    if (!state?.hasSnapshot) return;
    const top = state.book.top();
    const best = [top.bid, top.bidSize, top.ask, top.askSize].join();
    if (best === state.lastTop) return;
    state.lastTop = best;
    const record = { venue: this.config.name, symbol, quotedAtMs: nowMs, venueTimeMs, ...top };
    this.connection.deliver([{ kind: 'record', feed: 'quotes', symbol, timeMs: nowMs, record }]);
  }
}
