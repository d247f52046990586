import type { VenueConfig } from '../../../libs/config/types.js';
import type { IdGap } from '../../../libs/gaps/ledger/rows.js';
import { isCountable } from '../../../libs/gaps/position.js';
import { DAY_MS, HOUR_MS, minuteSpan, type Span, widen } from '../../../libs/market/time.js';
import { type Market, marketKey } from '../../../libs/market/topics.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { asMs, during, ofMarket } from '../../../libs/questdb/client/sql.js';
import { inMinutes, type Minute, readOutermostMinutes } from '../../../libs/questdb/queries/stored-bars.js';
import { readEdgeMs } from '../../../libs/questdb/queries/stored-times.js';
import { ticksInMinutes } from '../../../libs/questdb/queries/tick-scans.js';
import { BARS, TICKS } from '../../../libs/questdb/schema/tables.js';
import { getOrCreate, groupBy } from '../../../libs/runtime/collections.js';
import { createAdapter } from '../../../libs/venues/registry.js';
import { plural } from '../terminal.js';
import type { Findings } from './findings.js';
import { findHoles, type Hole, join, type Run, toRuns } from './id-runs.js';

interface MarketRuns extends Market {
  readonly runs: Run[];
  ticks: number;
}

/** The countable ids of one minute. `whole` runs from the lowest to the highest, and `isOneRun` if it lacks none. */
interface MinuteIds extends Minute {
  readonly ticks: number;
  readonly whole: Run;
  readonly isOneRun: boolean;
}

type MinuteRow = [string, string, number, number, number, number, string | null, string | null, number, number];

/** How far beyond the span ids are read, as a tick can be stamped earlier or later than its neighbours. */
const MARGIN_MS = HOUR_MS;
/** How far beyond the span a symbol's nearest trade is looked for. Otherwise a new symbol would have every bar read. */
const REACH_DAYS = 7;
const SYMBOLS_NAMED = 3;
// Ids are not consecutive if their runs are this many and this short on average.
const FEWEST_RUNS_TO_DOUBT = 10;
const SHORTEST_MEAN_RUN = 4;
const RUNS_TO_STOP_EARLY = 1000;
const MOST_RUNS = 20_000;
const FEWEST_SHARED_HOLES = 3;

/** Finds the holes in consecutive trade ids that touch a span, including those that reach over its edges. */
export class HoleFinder {
  readonly #markets = new Map<string, MarketRuns>();
  readonly #consecutiveIds: ReadonlyMap<string, boolean>;

  /** @param expiryMs Ids before this time are not looked at, as some of them are gone. */
  constructor(
    private readonly database: Database,
    venues: readonly VenueConfig[],
    private readonly span: Span,
    private readonly expiryMs: number,
  ) {
    this.#consecutiveIds = new Map(venues.map((venue) => [venue.name, createAdapter(venue).consecutiveIds]));
  }

  /** Reads the ids that come before the span. `scan` must then be given the parts of the span in order. */
  async start(): Promise<void> {
    const { fromMs } = widen(this.span, MARGIN_MS);
    await this.#scanNearest('max', { fromMs: this.#reach.fromMs, untilMs: fromMs - 1 });
    await this.scan({ fromMs, untilMs: this.span.fromMs - 1 });
  }

  async scan({ fromMs, untilMs }: Span): Promise<void> {
    const span = { fromMs: Math.max(fromMs, this.expiryMs), untilMs };
    if (span.fromMs <= span.untilMs) await this.#addRuns(await this.#readMinutes(during(span)));
  }

  /** Reads the ids that come after the span, and gives the holes. It warns of ids that cannot be judged. */
  async finish(findings: Findings): Promise<IdGap[]> {
    const { untilMs } = widen(this.span, MARGIN_MS);
    await this.scan({ fromMs: this.span.untilMs + 1, untilMs });
    await this.#scanNearest('min', { fromMs: untilMs + 1, untilMs: this.#reach.untilMs });
    await this.#warnOfOpenEnds(findings);
    const touchesSpan = (run: Span): boolean => run.fromMs <= this.span.untilMs && run.untilMs >= this.span.fromMs;
    const gaps: IdGap[] = [];
    for (const [venue, markets] of groupBy(this.#markets.values(), (market) => market.venue)) {
      const runStarts = new Set(markets.flatMap(({ runs }) => runs.map(({ first }) => first)));
      let unjudged = 0;
      for (const market of markets) {
        const { holes, strays } = findHoles(market.runs);
        if (isScattered(market, FEWEST_RUNS_TO_DOUBT) || areFilledByOthers(holes, runStarts)) unjudged++;
        else {
          for (const hole of holes.filter(touchesSpan)) gaps.push(toGap(market, hole));
          const [stray] = strays.filter(touchesSpan);
          if (stray)
            findings.warn(`${venue} ${market.symbol}: the id ${stray.first} is out of sequence, and was left out.`);
        }
      }
      if (unjudged === 0) continue;
      findings.warn(
        `${venue}: the ids of ${plural(unjudged, 'symbol')} do not rise by one, so they were not checked for holes. ` +
          'If its symbols share their ids, or its ids repeat, set consecutiveIds: false.',
      );
    }
    return gaps;
  }

  get #reach(): Span {
    const { fromMs, untilMs } = widen(this.span, REACH_DAYS * DAY_MS);
    return { fromMs: Math.max(fromMs, this.expiryMs), untilMs };
  }

  /** Reads each market's nearest minute beyond the margin. The bars name it at far less cost than the ticks would. */
  async #scanNearest(nearest: 'min' | 'max', within: Span): Promise<void> {
    if (within.fromMs > within.untilMs) return;
    const { database } = this;
    const minutes = await readOutermostMinutes(database, nearest, within);
    const counted = minutes.filter(({ venue }) => this.#consecutiveIds.get(venue) !== false);
    await this.#addRuns(
      await inMinutes(counted, async (page) => this.#readMinutes(await ticksInMinutes(database, page))),
    );
  }

  /** A symbol that has no trade within reach on one side may have one further out, with a hole between. */
  async #warnOfOpenEnds(findings: Findings): Promise<void> {
    const { span, expiryMs } = this;
    const sides = [
      {
        words: 'before',
        beyond: { fromMs: expiryMs, untilMs: this.#reach.fromMs - 1 },
        isOutside: (run: Run): boolean => run.fromMs < span.fromMs,
      },
      {
        words: 'after',
        beyond: { fromMs: this.#reach.untilMs + 1, untilMs: Date.now() },
        isOutside: (run: Run): boolean => run.untilMs > span.untilMs,
      },
    ];
    for (const { words, beyond, isOutside } of sides) {
      const open = [...this.#markets.values()].filter(({ runs }) => !runs.some(isOutside));
      if (open.length === 0 || beyond.fromMs > beyond.untilMs) continue;
      if ((await readEdgeMs(this.database, BARS, 'oldest', beyond)) === undefined) continue;
      const names = open.slice(0, SYMBOLS_NAMED).map(({ venue, symbol }) => `${venue} ${symbol}`);
      const more = open.length > SYMBOLS_NAMED ? ` and ${open.length - SYMBOLS_NAMED} more` : '';
      findings.warn(
        `${names.join(', ')}${more}: no trade is stored in the ${REACH_DAYS} days ${words} the span, ` +
          'so a hole that reaches further was not looked for. A longer span would show one.',
      );
    }
  }

  /** The minutes of the ticks that match, in order, if their venue's ids are consecutive. */
  async #readMinutes(where: string): Promise<MinuteIds[]> {
    const rows = await this.database.query<MinuteRow>(
      `SELECT venue, symbol, ${asMs("timestamp_floor('m', ts)")} AS start, count(), count(order1), ` +
        `count_distinct(trade_id::long), min(trade_id::long)::varchar, max(trade_id::long)::varchar, ` +
        `${asMs('min(ts)')}, ${asMs('max(ts)')} FROM ${this.database.sqlName(TICKS)} WHERE ${where} ORDER BY start`,
    );
    return rows.flatMap(([venue, symbol, startMs, ticks, withOrders, ids, lowest, highest, fromMs, untilMs]) => {
      // Without the venue's settings, its ticks show whether it is an AlphaPoint venue.
      const hasConsecutiveIds = this.#consecutiveIds.get(venue) ?? withOrders > 0;
      if (lowest === null || highest === null || !hasConsecutiveIds) return [];
      const whole = { first: BigInt(lowest), last: BigInt(highest), fromMs, untilMs };
      const isOneRun = ids === ticks && whole.last - whole.first + 1n === BigInt(ticks);
      return { venue, symbol, startMs, ticks, whole, isOneRun };
    });
  }

  async #addRuns(minutes: readonly MinuteIds[]): Promise<void> {
    for (const { venue, symbol, startMs, ticks, whole, isOneRun } of minutes) {
      const own = getOrCreate(this.#markets, marketKey({ venue, symbol }), (): MarketRuns => ({
        venue,
        symbol,
        runs: [],
        ticks: 0,
      }));
      if (isScattered(own, RUNS_TO_STOP_EARLY)) continue;
      own.ticks += ticks;
      for (const run of isOneRun ? [whole] : await this.#readRuns(own, minuteSpan(startMs))) {
        const before = own.runs.at(-1);
        if (before?.last === run.first - 1n) own.runs[own.runs.length - 1] = join(before, run);
        else own.runs.push(run);
      }
    }
  }

  async #readRuns(market: Market, minute: Span): Promise<Run[]> {
    const rows = await this.database.query<[string, number]>(
      `SELECT trade_id, ${asMs('ts')} FROM ${this.database.sqlName(TICKS)} ` +
        `WHERE ${during(minute)} AND ${ofMarket(market)}`,
    );
    return toRuns(rows.filter(([id]) => isCountable(id)).map(([id, timeMs]) => ({ id: BigInt(id), timeMs })));
  }
}

function isScattered({ runs, ticks }: MarketRuns, fewestRuns: number): boolean {
  return runs.length > MOST_RUNS || (runs.length >= fewestRuns && ticks < runs.length * SHORTEST_MEAN_RUN);
}

/** Where symbols share one series of ids, a hole in one of them begins just where a run of another does. */
function areFilledByOthers(holes: readonly Hole[], runStarts: ReadonlySet<bigint>): boolean {
  const filled = holes.filter(({ first }) => runStarts.has(first)).length;
  return filled >= FEWEST_SHARED_HOLES && filled > holes.length / 2;
}

function toGap({ venue, symbol }: Market, { first, last, fromMs, untilMs }: Hole): IdGap {
  const ids = { firstId: String(first), lastId: String(last) };
  return { venue, symbol, ...ids, feed: 'ticks', fromMs, untilMs, status: 'lost', reason: 'verify' };
}
