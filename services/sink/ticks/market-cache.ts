import type { Trade } from '../../../libs/market/bar.js';
import { HOUR_MS, minuteOf } from '../../../libs/market/time.js';
import { type Market, marketKey } from '../../../libs/market/topics.js';
import { SAME_TRADE_WITHIN_MS } from '../../../libs/market/validation/tick.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { untilApplied } from '../../../libs/questdb/client/wal.js';
import { readStoredTicksEnds } from '../../../libs/questdb/queries/ticks/stored-ticks.js';
import { readExpiryMs } from '../../../libs/questdb/schema/retention.js';
import { TICKS } from '../../../libs/questdb/schema/tables.js';
import { getOrCreate } from '../../../libs/runtime/collections.js';
import { MarketState } from './market-state.js';

const MAX_REMEMBERED_TRADES = 500_000;
const MAX_MARKETS = 20_000;

/** Holds the MarketState of each active market. Dropping a state is always safe, and only costs queries later. */
export class MarketCache {
  #byVenue = new Map<string, Map<string, MarketState>>();

  constructor(private readonly database: Database) {}

  get({ venue, symbol }: Market): MarketState | undefined {
    return this.#byVenue.get(venue)?.get(symbol);
  }

  /** The map is replaced rather than emptied, so that a write in progress can finish with the states that it has. */
  clear(): void {
    this.#byVenue = new Map();
  }

  /** Returns the state of each tick's market, in the ticks' order. A missing state is loaded from the table. */
  async statesOf(ticks: readonly Trade[]): Promise<MarketState[]> {
    const byVenue = this.#byVenue;
    const missing = new Map<string, Market>();
    let fromMs = Infinity;
    for (const tick of ticks) {
      if (byVenue.get(tick.venue)?.has(tick.symbol)) continue;
      missing.set(marketKey(tick), tick);
      fromMs = Math.min(fromMs, tick.tradedAtMs);
    }
    if (missing.size > 0) {
      const { database } = this;
      await untilApplied(database, [TICKS]);
      const storedEnds = await readStoredTicksEnds(
        database,
        [...missing.values()],
        minuteOf(fromMs) - SAME_TRADE_WITHIN_MS,
      );
      // A minute whose ticks have expired looks empty but may have a bar, so it must not count as empty.
      const expiryMs = await readExpiryMs(database);
      for (const [key, { venue, symbol }] of missing) {
        const storedEnd = storedEnds.get(key);
        if (!storedEnd) continue;
        const state = new MarketState({ ...storedEnd, emptyFromMs: Math.max(storedEnd.emptyFromMs, expiryMs) });
        getOrCreate(byVenue, venue, () => new Map()).set(symbol, state);
      }
    }
    return ticks.map(({ venue, symbol }) => byVenue.get(venue)?.get(symbol) as MarketState);
  }

  /** Bounds the memory after a write: drops the markets that have been idle for an hour, and old trades and bars. */
  evict(justUsed: ReadonlySet<MarketState>): void {
    const nowMs = Date.now();
    for (const state of justUsed) state.usedAtMs = nowMs;
    let [markets, trades] = [0, 0];
    for (const symbols of this.#byVenue.values()) {
      for (const [symbol, state] of symbols) {
        if (nowMs - state.usedAtMs > HOUR_MS) symbols.delete(symbol);
        trades += state.recent.size;
        markets++;
      }
    }
    const isMemoryShort = trades > MAX_REMEMBERED_TRADES;
    if (markets > MAX_MARKETS) this.clear();
    const states = isMemoryShort ? [...this.#byVenue.values()].flatMap((symbols) => [...symbols.values()]) : justUsed;
    for (const state of states) state.trim(isMemoryShort);
  }
}
