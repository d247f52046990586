import { isNumericId } from '../../../libs/gaps/position.js';
import { DAY_MS, HOUR_MS, type TimeRange, widen } from '../../../libs/market/time.js';
import { marketKey } from '../../../libs/market/topics.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { readOutermostMinutes } from '../../../libs/questdb/queries/bars/stored-bars.js';
import {
  type IdSummary,
  readTradeIds,
  summarizeIdsInMinutes,
  summarizeIdsInSpan,
} from '../../../libs/questdb/reports/trade-ids.js';
import { getOrCreate } from '../../../libs/runtime/collections.js';
import { canStopReading, type MarketIds } from './consecutive-ids.js';
import { join, type Run, toRuns } from './id-runs.js';

/** What the search for missing ids covers. */
export interface IdSearch {
  readonly span: TimeRange;
  /** Ids before this time are not read, because retention may have dropped some of them. */
  readonly expiryMs: number;
  /** Whether ids are consecutive according to the settings, by venue. A venue that is not configured has no entry. */
  readonly consecutiveIds: ReadonlyMap<string, boolean>;
}

/** All ids are read this far beyond the span, because a tick can be stamped earlier or later than its neighbours. */
const MARGIN_MS = HOUR_MS;
/**
 * A market's nearest trade is looked for this far beyond the span. Without a limit, a new symbol would cost a full
 * scan.
 */
export const LOOKAROUND_DAYS = 7;

export function lookaroundOf({ span, expiryMs }: IdSearch): TimeRange {
  const { fromMs, untilMs } = widen(span, LOOKAROUND_DAYS * DAY_MS);
  return { fromMs: Math.max(fromMs, expiryMs), untilMs };
}

/**
 * Reads each market's stored trade ids as runs of consecutive ids. It also reads the nearest ids on both sides of the
 * span, so that a hole which crosses an edge of the span shows. Call `start`, `scan` for each batch in order, and
 * `finish`.
 */
export class IdScanner {
  readonly #markets = new Map<string, MarketIds>();

  constructor(
    private readonly database: Database,
    private readonly search: IdSearch,
  ) {}

  async start(): Promise<void> {
    const { span } = this.search;
    const { fromMs } = widen(span, MARGIN_MS);
    await this.#scanNearest('max', { fromMs: lookaroundOf(this.search).fromMs, untilMs: fromMs - 1 });
    await this.scan({ fromMs, untilMs: span.fromMs - 1 });
  }

  async scan({ fromMs, untilMs }: TimeRange): Promise<void> {
    const span = { fromMs: Math.max(fromMs, this.search.expiryMs), untilMs };
    if (span.fromMs <= span.untilMs) await this.#add(await summarizeIdsInSpan(this.database, span));
  }

  async finish(): Promise<MarketIds[]> {
    const { span } = this.search;
    const { untilMs } = widen(span, MARGIN_MS);
    await this.scan({ fromMs: span.untilMs + 1, untilMs });
    await this.#scanNearest('min', { fromMs: untilMs + 1, untilMs: lookaroundOf(this.search).untilMs });
    return [...this.#markets.values()];
  }

  /**
   * Reads each market's first or last minute within a span. The bars show which that is at far less cost than the
   * ticks.
   */
  async #scanNearest(end: 'min' | 'max', within: TimeRange): Promise<void> {
    if (within.fromMs > within.untilMs) return;
    const minutes = await readOutermostMinutes(this.database, end, within);
    const wanted = minutes.filter(({ venue }) => this.search.consecutiveIds.get(venue) !== false);
    await this.#add(await summarizeIdsInMinutes(this.database, wanted));
  }

  async #add(minutes: readonly IdSummary[]): Promise<void> {
    for (const minute of minutes) {
      const { venue, symbol } = minute;
      const setting = this.search.consecutiveIds.get(venue);
      if (setting === false) continue;
      const market = getOrCreate(this.#markets, marketKey(minute), (): MarketIds => ({
        venue,
        symbol,
        runs: [],
        ticks: 0,
        ids: 0,
      }));
      if (canStopReading(market, setting === true)) continue;
      market.ticks += minute.ticks;
      for (const run of await this.#readRuns(minute)) {
        market.ids += Number(run.last - run.first) + 1;
        const before = market.runs.at(-1);
        if (before?.last === run.first - 1n) market.runs[market.runs.length - 1] = join(before, run);
        else market.runs.push(run);
      }
    }
  }

  /** A minute's ticks are read one by one only if its summary shows that an id is missing or repeated. */
  async #readRuns(minute: IdSummary): Promise<Run[]> {
    const { lowest: first, highest: last, fromMs, untilMs, ticks, distinctIds } = minute;
    if (distinctIds === ticks && last - first + 1n === BigInt(ticks)) return [{ first, last, fromMs, untilMs }];
    const trades = (await readTradeIds(this.database, minute)).filter(({ id }) => isNumericId(id));
    return toRuns(trades.map(({ id, timeMs }) => ({ id: BigInt(id), timeMs })));
  }
}
