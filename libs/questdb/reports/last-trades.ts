import type { MinuteBar } from '../../market/bar.js';
import { DAY_MS, MINUTE_MS, minuteOf, type TimeRange } from '../../market/time.js';
import { marketKey } from '../../market/topics.js';
import { getOrCreate } from '../../runtime/collections.js';
import type { Database } from '../client/database.js';
import { asMs, literal } from '../client/sql.js';
import type { Minute } from '../queries/bars/minute-pages.js';
import { readByMinutePages, readOutermostMinutes, selectMinutes } from '../queries/bars/stored-bars.js';
import { readEdgeMs } from '../queries/oldest-and-newest.js';
import { ticksInMinutes } from '../queries/ticks/time-conditions.js';
import { BARS, TICKS } from '../schema/tables.js';

export interface LastTrade {
  /** The market's newest bar. */
  readonly bar: MinuteBar;
  /** Missing if the bar's ticks have expired. */
  readonly tradedAtMs?: number;
}

const RECENT_WINDOW_MS = 7 * DAY_MS;
/** Older bars are searched in windows of this length, so that no query's time grows with the store. */
const OLDER_WINDOW_MS = 30 * DAY_MS;
/** Only a backfill changes the older bars, so a display that refreshes every second need not search them each time. */
const SEARCH_OLDER_EVERY_MS = 5 * MINUTE_MS;

/**
 * Finds the last trade of every market, however long the market has been idle. It searches the bars from the newest
 * backwards, as they are far fewer than the ticks, and then reads only each market's last minute of ticks.
 *
 * The search ends once it has found every combination of a stored venue and a stored symbol. QuestDB keeps no list of
 * the combinations that occur, so where venues have different symbols the search goes on to the oldest bar.
 */
export class LastTradeReader {
  readonly #lastMinutes = new Map<string, Minute>();
  #searchedOlderAtMs = -Infinity;

  /** @param sinceMs Markets that have no bar since this time are left out. */
  constructor(
    private readonly database: Database,
    private readonly sinceMs: number = 0,
  ) {}

  async read(nowMs: number): Promise<LastTrade[]> {
    await this.#findLastMinutes(nowMs);
    return readLastTradesIn(this.database, [...this.#lastMinutes.values()]);
  }

  async #findLastMinutes(nowMs: number): Promise<void> {
    const found = new Map<string, Minute>();
    /** Searches a window that ends at the span's newest bar, and gives the part of the span that is left. */
    const search = async (span: TimeRange, windowMs: number): Promise<TimeRange | undefined> => {
      const newestMs = await readEdgeMs(this.database, BARS, 'newest', span);
      if (newestMs === undefined) return undefined;
      const fromMs = Math.max(span.fromMs, newestMs - windowMs);
      for (const minute of await readOutermostMinutes(this.database, 'max', { ...span, fromMs })) {
        getOrCreate(found, marketKey(minute), () => minute);
      }
      return fromMs > span.fromMs ? { ...span, untilMs: fromMs - 1 } : undefined;
    };
    let rest = await search({ fromMs: minuteOf(this.sinceMs), untilMs: nowMs }, RECENT_WINDOW_MS);
    if (nowMs - this.#searchedOlderAtMs >= SEARCH_OLDER_EVERY_MS) {
      const possibleMarkets = await countPossibleMarkets(this.database);
      while (rest && found.size < possibleMarkets) rest = await search(rest, OLDER_WINDOW_MS);
      this.#searchedOlderAtMs = nowMs;
    }
    for (const [key, minute] of found) this.#lastMinutes.set(key, minute);
  }
}

/** Reads the last trade of each market that has a bar in the span, with one search. The span should be short. */
export async function readLastTradesDuring(database: Database, span: TimeRange): Promise<LastTrade[]> {
  return readLastTradesIn(database, await readOutermostMinutes(database, 'max', span));
}

async function readLastTradesIn(database: Database, lastMinutes: readonly Minute[]): Promise<LastTrade[]> {
  const bars = await selectMinutes(database, BARS, lastMinutes);
  const lastTicks = await readByMinutePages(bars, (page) => readLastTickTimes(database, page));
  const times = new Map(lastTicks.map((tick) => [marketKey(tick), tick.tradedAtMs]));
  return bars.map((bar) => ({ bar, tradedAtMs: times.get(marketKey(bar)) }));
}

/** Multiplies the numbers of distinct venues and symbols in the bars. QuestDB knows both without reading a row. */
async function countPossibleMarkets(database: Database): Promise<number> {
  const sizes = await database.query<[number]>(
    `SELECT symbolTableSize FROM table_columns(${literal(database.nameOf(BARS))}) WHERE "column" IN ('venue', 'symbol')`,
  );
  return sizes.reduce((product, [size]) => product * size, 1);
}

async function readLastTickTimes(
  database: Database,
  page: readonly Minute[],
): Promise<(Minute & { tradedAtMs: number })[]> {
  const rows = await database.query<[string, string, number]>(
    `SELECT venue, symbol, ${asMs('max(ts)')} FROM ${database.sqlName(TICKS)} ` +
      `WHERE ${await ticksInMinutes(database, page)}`,
  );
  return rows.map(([venue, symbol, tradedAtMs]) => ({ venue, symbol, startMs: minuteOf(tradedAtMs), tradedAtMs }));
}
