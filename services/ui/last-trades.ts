import { MINUTE_MS, minuteOf } from '../../libs/market/time.js';
import { marketKey } from '../../libs/market/topics.js';
import { CLOCK_LEAD_MS } from '../../libs/market/validation/tick.js';
import type { Database } from '../../libs/questdb/client/database.js';
import { readEdgeMs } from '../../libs/questdb/queries/oldest-and-newest.js';
import { type LastTrade, LastTradeReader, readLastTradesDuring } from '../../libs/questdb/reports/last-trades.js';
import { BARS } from '../../libs/questdb/schema/tables.js';
import { finishesWithin } from '../../libs/runtime/wait.js';

interface Search {
  readonly trades: readonly LastTrade[];
  /** The newest bar when the search began. What has been stored since then is around this time or later. */
  readonly newestBarMs: number;
  readonly endedAtMs: number;
}

const SEARCH_EVERY_MS = 30_000;
/** Nobody has had the page open since such a search, so the bars after it are too many to read at each refresh. */
const SEARCH_EXPIRES_MS = 10 * MINUTE_MS;
const FIRST_SEARCH_WAIT_MS = 500;

/**
 * Keeps the last trade of every market. Each read looks only at the newest minutes. The search for markets that have
 * been idle for longer can take a while in a large store, so it runs in the background.
 */
export class LastTrades {
  readonly #reader: LastTradeReader;
  #search: Search | undefined;
  #searching: Promise<void> | undefined;

  constructor(
    private readonly database: Database,
    private readonly onFailure: (error: unknown) => void,
  ) {
    this.#reader = new LastTradeReader(database);
  }

  /** `isSearching` is true while idle markets may be missing from `byMarket`. */
  async read(nowMs: number): Promise<{ byMarket: Map<string, LastTrade>; isSearching: boolean }> {
    const untilMs = nowMs + CLOCK_LEAD_MS;
    const newestBarMs = await readEdgeMs(this.database, BARS, 'newest', { fromMs: 0, untilMs });
    if (newestBarMs === undefined) {
      this.#search = undefined;
      return { byMarket: new Map(), isSearching: false };
    }
    const ageMs = performance.now() - (this.#search?.endedAtMs ?? -Infinity);
    if (ageMs > SEARCH_EXPIRES_MS) this.#search = undefined;
    if (ageMs > SEARCH_EVERY_MS && !this.#searching) {
      this.#searching = this.#searchAll(untilMs, newestBarMs);
      if (!this.#search) await finishesWithin(this.#searching, FIRST_SEARCH_WAIT_MS);
    }
    const search = this.#search;
    const fromMs = minuteOf(Math.min(nowMs, newestBarMs, search?.newestBarMs ?? Infinity)) - CLOCK_LEAD_MS;
    const recent = await readLastTradesDuring(this.database, { fromMs, untilMs });
    const trades = [...(search?.trades ?? []), ...recent];
    return { byMarket: new Map(trades.map((trade) => [marketKey(trade.bar), trade])), isSearching: !search };
  }

  async #searchAll(untilMs: number, newestBarMs: number): Promise<void> {
    try {
      this.#search = { trades: await this.#reader.read(untilMs), newestBarMs, endedAtMs: performance.now() };
    } catch (error) {
      this.onFailure(error);
    } finally {
      this.#searching = undefined;
    }
  }
}
