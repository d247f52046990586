import { SAME_TRADE_WITHIN_MS } from '../../market/tick.js';
import {
  type FeedCalls,
  type HistoryPage,
  type HistoryQuery,
  type Instrument,
  type Item,
  NoInstrumentList,
} from '../contract.js';
import type { AccountContext } from '../records.js';
import type { Caller } from './frames.js';
import type { FiConfig } from './settings.js';

interface Extent {
  rows: number;
  oldestMs: number;
  newestMs: number;
  /** Of the rows that the venue surely had before the walk began. */
  newestSettledMs: number;
  /** Whether the rows ran by time, either way. Orders need not. */
  isSorted: boolean;
}

const NOT_CUT = -Infinity;

/** An account's fills, or its orders. A login brings the pushes of the user's own by itself. */
export class AccountRecords implements FeedCalls {
  constructor(
    private readonly type: 'querytrade' | 'querymultiorders',
    private readonly decode: (row: unknown, context: AccountContext) => Item,
    private readonly config: FiConfig,
    private readonly caller: Caller,
    private readonly instruments: () => Promise<Instrument[]>,
  ) {}

  subscribe(): Promise<void> {
    return Promise.resolve();
  }

  /** The queries take a start but no end, so a list that is cut short can only be narrowed by security. */
  async *history(account: string, { span, filter }: HistoryQuery): AsyncGenerator<HistoryPage> {
    let cutAtMs = yield* this.#walk(account, span.fromMs, filter?.symbol);
    const securities = cutAtMs >= span.fromMs && filter?.symbol === undefined ? await this.#securities() : [];
    if (securities.length > 0) cutAtMs = NOT_CUT;
    for (const { handle } of securities) cutAtMs = Math.max(cutAtMs, yield* this.#walk(account, span.fromMs, handle));
    if (cutAtMs >= span.fromMs) yield { items: [], unreadable: { ...span, untilMs: Math.min(cutAtMs, span.untilMs) } };
  }

  /** Without a list, what the cap hides cannot be asked for, and is reported as unreadable. */
  #securities(): Promise<Instrument[]> {
    return this.instruments().catch((error: unknown) => {
      if (error instanceof NoInstrumentList) return [];
      throw error;
    });
  }

  /**
   * Asks again from the newest row of each full list, and gives the time up to which rows may be missing. Which end of
   * a list a cap keeps is not documented: if the walk finds rows that the first list should have had, it is the oldest.
   */
  async *#walk(account: string, fromMs: number, security: string | undefined): AsyncGenerator<HistoryPage, number> {
    const settledMs = Date.now() - SAME_TRADE_WITHIN_MS;
    const first = yield* this.#read(account, fromMs, security, settledMs);
    if (first.rows !== this.config.historyRowCap) return NOT_CUT;
    let [last, askedMs, cutAtMs, keepsOldest] = [first, fromMs, NOT_CUT, false];
    while (last.rows === this.config.historyRowCap) {
      // The venue ignores the start, or no row can be read.
      if (last.newestMs < askedMs - 1) return Infinity;
      const isStuck = last.newestMs <= askedMs;
      if (isStuck || !last.isSorted) cutAtMs = Math.max(cutAtMs, last.newestMs);
      askedMs = isStuck ? askedMs + 1 : last.newestMs;
      last = yield* this.#read(account, askedMs, security, settledMs);
      keepsOldest ||= last.newestSettledMs > first.newestMs;
    }
    return keepsOldest ? cutAtMs : Math.max(cutAtMs, first.oldestMs);
  }

  async *#read(
    account: string,
    fromMs: number,
    security: string | undefined,
    settledMs: number,
  ): AsyncGenerator<HistoryPage, Extent> {
    // Whether `fromtime` is inclusive is not known. Only an administrator may name a user.
    const query = {
      type: this.type,
      fromtime: String(fromMs - 1),
      security,
      userid: isOwn(this.config, account) ? undefined : account,
    };
    const extent = { rows: 0, oldestMs: Infinity, newestMs: -Infinity, newestSettledMs: -Infinity };
    let [rises, falls] = [true, true];
    for await (const rows of this.caller.pages(query)) {
      const context = { venue: this.config.name, account, origin: 'backfill', nowMs: Date.now() } as const;
      const items = rows.map((row) => this.decode(row, context));
      extent.rows += items.length;
      for (const { timeMs } of items) {
        if (timeMs === undefined) continue;
        rises &&= timeMs >= extent.newestMs;
        falls &&= timeMs <= extent.oldestMs;
        extent.oldestMs = Math.min(extent.oldestMs, timeMs);
        extent.newestMs = Math.max(extent.newestMs, timeMs);
        if (timeMs < settledMs) extent.newestSettledMs = Math.max(extent.newestSettledMs, timeMs);
      }
      yield { items };
    }
    return { ...extent, isSorted: rises || falls };
  }
}

export function isOwn({ credentials }: FiConfig, account: string): boolean {
  return account.toLowerCase() === credentials?.username.toLowerCase();
}
