import { MINUTE_MS, SECOND_MS } from '../../libs/market/time.js';
import { type Market, marketKey } from '../../libs/market/topics.js';
import type { Database } from '../../libs/questdb/client/database.js';
import { findWalStates, type WalState } from '../../libs/questdb/client/wal.js';
import { countGapsByMarket, countTicksByMarket } from '../../libs/questdb/reports/counts.js';
import type { LastTrade } from '../../libs/questdb/reports/last-trades.js';
import type { Table } from '../../libs/questdb/schema/table-definition.js';
import { BARS, DEAD_LETTERS, GAPS, TICKS } from '../../libs/questdb/schema/tables.js';
import { countPublicDeadLetters, type DeadLetterCount } from '../../libs/questdb/ui/public-dead-letters.js';
import { getOrCreate } from '../../libs/runtime/collections.js';
import { RequestFailure } from './failure.js';
import { LastTrades } from './last-trades.js';
import type { GapStatus } from './page/api.js';

export interface StoredMarket extends Market {
  last?: LastTrade;
  tradesPerSecond: number;
  readonly gaps: Record<GapStatus, number>;
}

/** What the tables say of all markets. */
export interface StoredMarkets {
  readonly byMarket: ReadonlyMap<string, StoredMarket>;
  readonly deadLetters: readonly DeadLetterCount[];
  readonly isSearching: boolean;
  readonly suspendedTables: readonly string[];
}

const TABLES: readonly Table[] = [TICKS, BARS, GAPS, DEAD_LETTERS];
const RATE_WINDOW_MS = 10_000;

export class StoredMarketReader {
  readonly #lastTrades: LastTrades;
  readonly #countGaps = unlessUnchanged(GAPS, countGapsByMarket);
  readonly #countDeadLetters = unlessUnchanged(DEAD_LETTERS, countPublicDeadLetters);

  constructor(
    private readonly database: Database,
    onSearchFailure: (error: unknown) => void,
  ) {
    this.#lastTrades = new LastTrades(database, onSearchFailure);
  }

  async read(): Promise<StoredMarkets> {
    const { database } = this;
    const states = await requireTables(database);
    const nowMs = Date.now();
    const [lastTrades, rates, gaps, deadLetters] = await Promise.all([
      this.#lastTrades.read(nowMs),
      countTicksByMarket(database, { fromMs: nowMs - RATE_WINDOW_MS, untilMs: nowMs }),
      this.#countGaps(database, states),
      this.#countDeadLetters(database, states),
    ]);
    const byMarket = new Map<string, StoredMarket>();
    const entryOf = (market: Market): StoredMarket => getOrCreate(byMarket, marketKey(market), () => unstored(market));
    for (const last of lastTrades.byMarket.values()) entryOf(last.bar).last = last;
    for (const rate of rates) entryOf(rate).tradesPerSecond = (rate.count * SECOND_MS) / RATE_WINDOW_MS;
    for (const row of gaps) entryOf(row).gaps[row.status] = row.count;
    for (const { venue, symbol } of deadLetters) if (venue !== null && symbol !== null) entryOf({ venue, symbol });
    const suspendedTables = states.filter(({ suspended }) => suspended).map(({ table }) => database.nameOf(table));
    return { byMarket, deadLetters, isSearching: lastTrades.isSearching, suspendedTables };
  }
}

/** The entry of a market of which the tables hold nothing. */
export function unstored({ venue, symbol }: Market): StoredMarket {
  return { venue, symbol, tradesPerSecond: 0, gaps: { open: 0, filled: 0, lost: 0 } };
}

/** Throws a RequestFailure unless every table that the page reads exists. */
export async function requireTables(database: Database): Promise<WalState[]> {
  const states = await findWalStates(database, TABLES);
  const missing = TABLES.find((table) => !states.some((state) => state.table === table));
  if (!missing) return states;
  const message = `QuestDB has no table ${database.nameOf(missing)}. "tickwell sink" creates it.`;
  throw new RequestFailure('no-tables', message);
}

/**
 * Wraps a read of a whole table, so that it is repeated only when rows have been applied to the table. It is also
 * repeated each minute, because a table that was replaced counts its transactions anew.
 */
function unlessUnchanged<Result>(
  table: Table,
  read: (database: Database) => Promise<Result>,
): (database: Database, states: readonly WalState[]) => Promise<Result> {
  let last: { version: string; result: Result } | undefined;
  return async (database, states) => {
    const applied = states.find((state) => state.table === table)?.applied;
    const version = [applied, Math.floor(performance.now() / MINUTE_MS)].join();
    if (last?.version !== version) last = { version, result: await read(database) };
    return last.result;
  };
}
