import { SAME_TRADE_WITHIN_MS } from '../../../market/validation/tick.js';
import {
  type FeedCalls,
  type HistoryPage,
  type HistoryQuery,
  type Instrument,
  type Item,
  NoInstrumentList,
} from '../../contract.js';
import type { AccountContext } from '../../records.js';
import type { Caller } from '../frames.js';
import type { FiConfig } from '../settings.js';
import type { AccountHistoryQuery } from './messages.js';

/** The size and the time range of one list that the venue returned. */
interface ListSummary {
  rows: number;
  oldestMs: number;
  newestMs: number;
  /** The newest time among the rows that are old enough to have existed when the first list was requested. */
  newestPreexistingMs: number;
  /** Whether the rows were sorted by time, in either direction. A list of orders may not be. */
  isSorted: boolean;
}

const NONE_MISSING = -Infinity;

/**
 * The calls for an account's fills, or for its orders. Logging in starts the pushes, so there is nothing to subscribe
 * to.
 */
export class AccountRecords implements FeedCalls {
  constructor(
    private readonly type: AccountHistoryQuery['type'],
    private readonly decode: (row: unknown, context: AccountContext) => Item,
    private readonly config: FiConfig,
    private readonly caller: Caller,
    private readonly instruments: () => Promise<Instrument[]>,
  ) {}

  subscribe(): Promise<void> {
    return Promise.resolve();
  }

  /**
   * The queries take a start time but no end. If the row cap hides rows, the only way to narrow a query is by security,
   * so the read is repeated for each one.
   */
  async *history(account: string, { span, filter }: HistoryQuery): AsyncGenerator<HistoryPage> {
    let missingUntilMs = yield* this.#readFrom(account, span.fromMs, filter?.symbol);
    const securities = missingUntilMs >= span.fromMs && filter?.symbol === undefined ? await this.#securities() : [];
    if (securities.length > 0) missingUntilMs = NONE_MISSING;
    for (const { handle } of securities)
      missingUntilMs = Math.max(missingUntilMs, yield* this.#readFrom(account, span.fromMs, handle));
    if (missingUntilMs >= span.fromMs)
      yield { items: [], unreadable: { ...span, untilMs: Math.min(missingUntilMs, span.untilMs) } };
  }

  /** If the venue has no instrument list, the hidden rows cannot be requested, and are reported as unreadable. */
  #securities(): Promise<Instrument[]> {
    return this.instruments().catch((error: unknown) => {
      if (error instanceof NoInstrumentList) return [];
      throw error;
    });
  }

  /**
   * Reads everything from `fromMs` on, and returns the time up to which rows may be missing. After each full list, it
   * queries again from that list's newest row. That reaches every row only if the cap keeps the oldest rows, which the
   * vendor does not document. It is proven when a later list has a row that is newer than the whole first list and
   * already existed then. Without that proof, rows older than the first list count as possibly missing.
   */
  async *#readFrom(account: string, fromMs: number, security: string | undefined): AsyncGenerator<HistoryPage, number> {
    const preexistingBeforeMs = Date.now() - SAME_TRADE_WITHIN_MS;
    const first = yield* this.#readList(account, fromMs, security, preexistingBeforeMs);
    if (first.rows !== this.config.historyRowCap) return NONE_MISSING;
    let [last, askedMs, missingUntilMs, keepsOldest] = [first, fromMs, NONE_MISSING, false];
    while (last.rows === this.config.historyRowCap) {
      // Either the venue ignores the start time, or none of the rows could be decoded.
      if (last.newestMs < askedMs - 1) return Infinity;
      const isStuck = last.newestMs <= askedMs;
      if (isStuck || !last.isSorted) missingUntilMs = Math.max(missingUntilMs, last.newestMs);
      askedMs = isStuck ? askedMs + 1 : last.newestMs;
      last = yield* this.#readList(account, askedMs, security, preexistingBeforeMs);
      keepsOldest ||= last.newestPreexistingMs > first.newestMs;
    }
    return keepsOldest ? missingUntilMs : Math.max(missingUntilMs, first.oldestMs);
  }

  async *#readList(
    account: string,
    fromMs: number,
    security: string | undefined,
    preexistingBeforeMs: number,
  ): AsyncGenerator<HistoryPage, ListSummary> {
    // The vendor does not say whether `fromtime` is inclusive, so it is moved back by a millisecond.
    const query: AccountHistoryQuery = {
      type: this.type,
      fromtime: String(fromMs - 1),
      security,
      userid: isOwn(this.config, account) ? undefined : account,
    };
    const summary = { rows: 0, oldestMs: Infinity, newestMs: -Infinity, newestPreexistingMs: -Infinity };
    let [rises, falls] = [true, true];
    for await (const rows of this.caller.pages(query)) {
      const context = { venue: this.config.name, account, origin: 'backfill', nowMs: Date.now() } as const;
      const items = rows.map((row) => this.decode(row, context));
      summary.rows += items.length;
      for (const { timeMs } of items) {
        if (timeMs === undefined) continue;
        rises &&= timeMs >= summary.newestMs;
        falls &&= timeMs <= summary.oldestMs;
        summary.oldestMs = Math.min(summary.oldestMs, timeMs);
        summary.newestMs = Math.max(summary.newestMs, timeMs);
        if (timeMs < preexistingBeforeMs) summary.newestPreexistingMs = Math.max(summary.newestPreexistingMs, timeMs);
      }
      yield { items };
    }
    return { ...summary, isSorted: rises || falls };
  }
}

/** Whether the account is the user who logs in. */
export function isOwn({ credentials }: FiConfig, account: string): boolean {
  return account.toLowerCase() === credentials?.username.toLowerCase();
}
