import type { Fill } from '../../../market/records/accounts.js';
import { SECOND_MS, type TimeRange } from '../../../market/time.js';
import { ignore } from '../../../runtime/errors.js';
import {
  type AccountFilter,
  type Connection,
  type FeedCalls,
  type HistoryPage,
  type HistoryQuery,
  type Item,
  Refused,
  Unavailable,
  Unsupported,
} from '../../contract.js';
import { fieldsOf, textOf } from '../../json.js';
import type { Catalogue } from '../catalogue.js';
import { lowerCaseFields } from '../decode.js';
import { type Caller, CallFailed, isAlreadySubscribed, isNotAuthorized, toJson } from '../frames.js';
import type { AlphaPointConfig } from '../settings.js';
import { decodeFill } from './decode.js';
import type { FillFilter, FillHistoryRequest, FillRow } from './messages.js';

/** GetAccountTrades gives at most 200 rows, and needs only the permission to read. GetTradesHistory states no limit. */
const PAGE_ROWS = { GetAccountTrades: 200, GetTradesHistory: 1000 } as const;
type HistoryCall = keyof typeof PAGE_ROWS;

/**
 * The same page can come twice in a row if exactly a page of new fills arrives in between, which is likely in an
 * account with few fills. More repeats than this mean that the gateway ignores `StartIndex`.
 */
const MAX_REPEATED_PAGES = 3;

/** The filters of a history request. A value that is not a whole number is not sent. */
type Filters = Readonly<Partial<Record<FillFilter, string | number>>>;

/** The calls for an account's fills. A pushed fill lacks its fee, which the next read of history supplies. */
export class Fills implements FeedCalls {
  readonly filtersByUser = true;
  readonly #unsupportedCalls = new Set<HistoryCall>();
  #hasAnswered = false;
  /** Instrument ids that the venue does not list even as disabled. They are remembered so as not to ask again. */
  readonly #unknownIds = new Set<string>();

  constructor(
    private readonly config: AlphaPointConfig,
    private readonly caller: Caller,
    private readonly connection: Connection,
    private readonly catalogue: Catalogue,
  ) {}

  async subscribe(account: string): Promise<void> {
    const request = { OMSId: this.config.omsId, AccountId: BigInt(account) };
    const reply = await this.caller
      .call('SubscribeAccountEvents', toJson(request), lowerCaseFields)
      .catch((error: unknown) => {
        if (isAlreadySubscribed(error)) return { subscribed: true };
        throw error;
      });
    // The reply's flag is `Subscribed`, or `Subscribe` in the older reference, so any true field counts.
    if (!Object.values(reply).includes(true))
      throw new Refused(`SubscribeAccountEvents was refused for account ${account}`);
  }

  onEvent(row: unknown): void {
    const account = textOf(lowerCaseFields<FillRow>(row).accountid) ?? '';
    const deliver = (): void => this.connection.deliver(this.#decode([row], account, 'live'));
    if (this.#missingIds([row]).length === 0) deliver();
    // If the instruments cannot be read, the next poll brings the fill.
    else this.#loadMissingInstruments([row]).then(deliver).catch(ignore);
  }

  /**
   * Pages from the newest fill backwards. A new fill moves older rows to higher indexes, so a page may repeat rows but
   * never skips one. If the whole first page is newer than the span, time bounds are tried, to skip the newer fills.
   */
  async *history(account: string, { span, filter = {} }: HistoryQuery): AsyncGenerator<HistoryPage> {
    const isWanted = await this.#rowFilterFor(account, filter.user);
    let filters = this.#filtersOf(filter);
    let rows = await this.#page(account, 0, filters);
    let lastPage: string | undefined;
    for (let start = 0, repeats = 0; rows.length > 0;) {
      await this.#loadMissingInstruments(rows);
      const items = this.#decode(rows, account, 'backfill');
      const page = items.map((item) => (item.kind === 'record' ? item.id : item.payload)).join();
      repeats = page === lastPage ? repeats + 1 : 0;
      if (repeats > MAX_REPEATED_PAGES)
        throw new Refused('the gateway ignores StartIndex, so its history cannot be paged');
      yield { items: items.filter(isWanted) };
      const oldestMs = items.findLast(({ kind }) => kind === 'record')?.timeMs ?? span.fromMs;
      if (oldestMs < span.fromMs) return;
      const bounded =
        lastPage === undefined && oldestMs > span.untilMs && (await this.#findTimeBounds(account, span, filters));
      lastPage = page;
      if (bounded) ({ filters, rows } = bounded);
      else rows = await this.#page(account, (start += rows.length), filters);
    }
  }

  /**
   * Finds time bounds that the gateway understands, and returns them with their first page. Gateways disagree on
   * whether times are seconds or milliseconds. The start is always sent in seconds: if misread, it is too early, which
   * is harmless. A misread end falls in 1970 and hides every row, so an end is used only if rows come back with it.
   * Each end is also tried without a start, because the span itself may be empty.
   */
  async #findTimeBounds(
    account: string,
    { fromMs, untilMs }: TimeRange,
    others: Filters,
  ): Promise<{ filters: Filters; rows: unknown[] } | undefined> {
    const endSeconds = Math.ceil(untilMs / SECOND_MS) + 1;
    for (const end of [endSeconds, endSeconds * SECOND_MS]) {
      for (const start of [Math.floor(fromMs / SECOND_MS) - 1, undefined]) {
        const filters = { ...others, StartTimestamp: start, EndTimestamp: end };
        const rows = await this.#page(account, 0, filters).catch((error: unknown) => {
          // A gateway may answer a time that is out of its range with a server error.
          if (error instanceof CallFailed || error instanceof Unavailable) return [];
          throw error;
        });
        if (rows.length > 0) return { filters, rows };
      }
    }
    return undefined;
  }

  /**
   * Returns a test for the rows of this account and user. The gateway cannot apply the user filter: a request's
   * `UserId` means the account's owner, so it would hide the orders that other users placed in the account. A row names
   * the user who placed the order in `OrderOriginator`. If that is 0, the row counts as the owner's.
   */
  async #rowFilterFor(account: string, user: string | undefined): Promise<(item: Item) => boolean> {
    const isOwner = user !== undefined && (await this.#owns(user, account));
    return (item) => {
      // A privileged user can be given other accounts' rows too.
      if (item.account !== account) return false;
      if (user === undefined || item.kind === 'malformed') return true;
      const { orderOriginator = '0' } = item.record as Fill;
      return orderOriginator === '0' ? isOwner : orderOriginator === user;
    };
  }

  async #owns(user: string, account: string): Promise<boolean> {
    if (user === this.config.credentials?.userId) return true;
    const rows = await this.#page(account, 0, { UserId: user }).catch((error: unknown) => {
      if (error instanceof CallFailed) return [];
      throw error;
    });
    return rows.length > 0;
  }

  #filtersOf({ symbol, order, trade, execution }: AccountFilter): Filters {
    const instrument = [...this.catalogue.symbols].find(([, name]) => name === symbol)?.[0];
    return { InstrumentId: instrument, OrderId: order, TradeId: trade, ExecutionId: execution };
  }

  /**
   * Reads one page. A poll needs only the unfiltered first page, for which the lighter GetAccountTrades is preferred.
   * If the gateway refuses one call, the other is used.
   */
  async #page(account: string, start: number, filters: Filters): Promise<unknown[]> {
    // GetAccountTrades may ignore filters, which would change what an index means, so filtered reads avoid it.
    const isPoll = start === 0 && Object.values(filters).every((value) => value === undefined);
    const calls: HistoryCall[] = isPoll
      ? ['GetAccountTrades', 'GetTradesHistory']
      : ['GetTradesHistory', 'GetAccountTrades'];
    let refusal: unknown;
    for (const call of calls.filter((name) => !this.#unsupportedCalls.has(name))) {
      try {
        const rows = await this.caller.list(call, toJson(this.#request(call, account, start, filters)));
        this.#hasAnswered = true;
        if (refusal instanceof Unsupported) this.#unsupportedCalls.add(calls[0] ?? call);
        return rows;
      } catch (error) {
        if (!(error instanceof Unsupported) && !isNotAuthorized(error)) throw error;
        refusal = error;
      }
    }
    // When a login expires silently, calls that used to work are reported as unknown. A new socket logs in again.
    if (refusal instanceof Unsupported && this.#hasAnswered) this.connection.close(new Error('the login has lapsed'));
    throw refusal;
  }

  #request(call: HistoryCall, account: string, start: number, filters: Filters): FillHistoryRequest {
    const fields: { [Field in keyof FillHistoryRequest]: string | number } = {
      OMSId: this.config.omsId,
      AccountId: account,
      StartIndex: start,
      Depth: PAGE_ROWS[call],
      Count: PAGE_ROWS[call],
      ...filters,
    };
    const wholeNumbers = Object.entries(fields).filter(([, value]) => /^(0|[1-9]\d*)$/.test(String(value)));
    return Object.fromEntries(wholeNumbers.map(([key, value]) => [key, BigInt(value)]));
  }

  #decode(rows: readonly unknown[], account: string, origin: Fill['origin']): Item[] {
    const { symbols, currencies } = this.catalogue;
    const context = {
      venue: this.config.name,
      account,
      origin,
      nowMs: Date.now(),
      symbolOf: (id: string) => symbols.get(id),
      currencyOf: (id: string) => currencies.get(id),
    };
    return rows.map((row) => decodeFill(row, context));
  }

  /**
   * Reloads the instrument list if a fill names an instrument that is new, or that has been disabled since the fill.
   */
  async #loadMissingInstruments(rows: readonly unknown[]): Promise<void> {
    if (this.#missingIds(rows).length === 0) return;
    this.catalogue.add(
      await this.caller.list('GetInstruments', toJson({ OMSId: this.config.omsId, InstrumentState: 'Both' })),
    );
    for (const id of this.#missingIds(rows)) this.#unknownIds.add(id);
  }

  #missingIds(rows: readonly unknown[]): string[] {
    const ids = rows.map(
      (row) => textOf(fieldsOf<FillRow>(row).InstrumentId ?? lowerCaseFields<FillRow>(row).instrumentid) ?? '',
    );
    return ids.filter((id) => !this.catalogue.symbols.has(id) && !this.#unknownIds.has(id));
  }
}
