import { readClosedCandles } from '../../../../libs/capture/recovery/candles.js';
import type { Endpoint } from '../../../../libs/capture/transport/socket-connection.js';
import { isNumericId } from '../../../../libs/gaps/position.js';
import type { Tick, VenueBar } from '../../../../libs/market/records/trades.js';
import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS, type TimeRange } from '../../../../libs/market/time.js';
import { CLOCK_LEAD_MS } from '../../../../libs/market/validation/tick.js';
import type { HistoryPage, HistoryQuery, Instrument } from '../../../../libs/venues/contract.js';
import {
  type CallName,
  inOrder,
  type Market,
  type Observations,
  pushesOf,
  type Read,
  ticksOf,
} from '../observations.js';
import type { Caller } from './caller.js';

/** How far back the probe looks for trades, and for candles to compare them with. */
const DEEP_MS = 7 * DAY_MS;
const CANDLES_MS = 4 * HOUR_MS;
/** So long a span holds a whole minute, with a margin on both sides, that has had time to become a candle. */
const RECENT_MS = 2.5 * MINUTE_MS;
const POLL_ROWS = 100;
const ROWS_BY_ID = 10;
/** A read asks for no further page once it has so many rows, or has taken this long. */
const ENOUGH_ROWS = { poll: 5000, recent: 20_000, deep: 2000 };
const LONGEST_READ_MS = 30 * SECOND_MS;

export interface Target {
  readonly instrument: Instrument;
  readonly market: Market;
}

/** Reads a market's trades and candles from the venue's history, and adds them to the market's observations. */
export class HistoryReader {
  /** How many rows have been kept. */
  rows = 0;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly caller: Caller,
    private readonly seen: Observations,
  ) {}

  get #readsById(): boolean {
    return this.caller.session.feeds.ticks?.readsById === true;
  }

  /** Reads the newest trades. Returns false if that fails. */
  async poll(target: Target): Promise<boolean> {
    const { market } = target;
    const newestMs = ticksOf(market.polls.at(-1)).at(-1)?.tradedAtMs;
    const fromMs = newestMs ?? Math.min(Date.now(), pushesOf(market).at(-1)?.tradedAtMs ?? Infinity) - CLOCK_LEAD_MS;
    // With no ids to find, a protocol that reads by id gives only its newest page.
    const query = { span: since(fromMs), expectedRows: POLL_ROWS, ids: [] };
    const read = await this.#read('history', target, query, ENOUGH_ROWS.poll);
    if (read) market.polls.push(read);
    return read !== undefined;
  }

  /** Reads a few whole minutes, or more of a market that trades seldom. */
  async readRecent(target: Target): Promise<void> {
    const { market } = target;
    const known = inOrder(market.polls.flatMap(ticksOf));
    const nowMs = Date.now();
    const [olderMs, newestMs] = [known.at(-POLL_ROWS / 2)?.tradedAtMs ?? 0, known.at(-1)?.tradedAtMs ?? nowMs];
    // A protocol may wait for `historyLag` before it trusts a candle.
    const settleMs = Math.min(this.endpoint.config.historyLagMs, RECENT_MS);
    const fromMs = Math.max(nowMs - CANDLES_MS, Math.min(olderMs, newestMs - RECENT_MS - settleMs));
    const query = { span: since(fromMs), expectedRows: 10 * POLL_ROWS };
    market.recent = await this.#read('history', target, query, ENOUGH_ROWS.recent);
  }

  /** Asks by their ids for a few trades that history has just given. */
  async readById(target: Target): Promise<void> {
    const asked = ticksOf(target.market.recent).slice(0, ROWS_BY_ID);
    const [first, last] = [asked[0], asked.at(-1)];
    if (!this.#readsById || !first || !last || !isNumericId(first.tradeId) || !isNumericId(last.tradeId)) return;
    if (BigInt(last.tradeId) - BigInt(first.tradeId) !== BigInt(asked.length - 1)) return;
    const range = { firstId: first.tradeId, lastId: last.tradeId, fromMs: first.tradedAtMs, untilMs: last.tradedAtMs };
    const query = { span: since(first.tradedAtMs), expectedRows: ROWS_BY_ID, ids: [range] };
    const read = await this.#read('history-by-id', target, query, ENOUGH_ROWS.deep);
    target.market.byId = read && { asked, read };
  }

  async readDeep(target: Target): Promise<void> {
    const { market } = target;
    const query = { span: since(Date.now() - DEEP_MS), expectedRows: 100 * POLL_ROWS };
    const deep = (market.deep = await this.#read('history', target, query, ENOUGH_ROWS.deep));
    const [oldest] = ticksOf(deep);
    if (!oldest || oldest.tradedAtMs <= query.span.fromMs || deep?.isCut || this.#readsById) return;
    const span = { fromMs: query.span.fromMs, untilMs: oldest.tradedAtMs - 1 };
    market.beforeDeep = await this.#read('history', target, { span, expectedRows: POLL_ROWS }, 1);
  }

  async readCandles({ instrument, market }: Target): Promise<void> {
    const { session } = this.caller;
    if (!session.candles || this.endpoint.config.candleIntervalMs === 0) return;
    const span = { fromMs: Date.now() - CANDLES_MS, untilMs: Date.now() };
    const read = async (): Promise<Market['candles']> => {
      const bars: VenueBar[] = [];
      const onUnread = (untilMs: number): void => void (span.fromMs = untilMs);
      for await (const page of readClosedCandles(session, instrument, span, onUnread)) bars.push(...page);
      return { span, bars };
    };
    market.candles = await this.caller.call('candles', read, market.symbol);
  }

  #read(name: CallName, target: Target, query: HistoryQuery, enoughRows: number): Promise<Read | undefined> {
    const read = async (): Promise<Read> => {
      // The wait for the rate limit comes first, so that it does not blur the time at which history was asked.
      await this.endpoint.rateLimit.acquire(this.caller.signal, 0);
      const startedAtMs = Date.now();
      const pages: HistoryPage[] = [];
      let [rows, isFinished] = [0, true];
      for await (const page of this.caller.session.feeds.ticks?.history?.(target.instrument.handle, query) ?? []) {
        pages.push(page);
        isFinished = (rows += page.items.length) < enoughRows && Date.now() - startedAtMs < LONGEST_READ_MS;
        if (!isFinished) break;
      }
      this.rows += rows;
      const isCut = pages.some(({ unreadable }) => unreadable !== undefined);
      const lists = pages.map((page) => this.#decoded(page));
      const stretches = (isCut ? lists : [lists.flat()]).map(inOrder).filter((ticks) => ticks.length > 0);
      stretches.sort(([a], [b]) => (a?.tradedAtMs ?? 0) - (b?.tradedAtMs ?? 0));
      return { startedAtMs, endedAtMs: Date.now(), stretches, isCut, isFinished, capacity: pages[0]?.historyCapacity };
    };
    return this.caller.call(name, read, target.market.symbol);
  }

  #decoded({ items }: HistoryPage): Tick[] {
    for (const item of items) if (item.kind === 'malformed') this.seen.malformed.read.push(item);
    return items.flatMap((item) => (item.kind === 'record' ? (item.record as Tick) : []));
  }
}

/** Our clock must not bound a read, because the venue's may be ahead. */
function since(fromMs: number): TimeRange {
  return { fromMs, untilMs: Date.now() + DAY_MS };
}
