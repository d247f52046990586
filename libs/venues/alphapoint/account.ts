import type { Fill } from '../../market/account-records.js';
import { SECOND_MS, type Span } from '../../market/time.js';
import { ignore } from '../../runtime/errors.js';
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
} from '../contract.js';
import { textOf } from '../json.js';
import type { Catalogue } from './catalogue.js';
import { fieldsOf } from './decode.js';
import { decodeFill } from './decode-account.js';
import { type Caller, CallFailed, isAlreadySubscribed, isNotAuthorized } from './frames.js';
import type { AlphaPointConfig } from './settings.js';

/** GetAccountTrades gives at most 200 rows, and needs only the permission to read. GetTradesHistory states no limit. */
const PAGE_ROWS = { GetAccountTrades: 200, GetTradesHistory: 1000 } as const;
type HistoryCall = keyof typeof PAGE_ROWS;

/** A page comes twice if just as many new fills arrive as it has rows, which is likely in a young account. */
const MOST_REPEATED_PAGES = 3;

/** The fields of a request that narrow it. Those that are not whole numbers are left out. */
type Narrowing = Readonly<Record<string, string | number | undefined>>;

/** An account's fills: pushed as events without their fee, and read in full from either of two history calls. */
export class Fills implements FeedCalls {
  readonly knowsUsers = true;
  readonly #refusedCalls = new Set<HistoryCall>();
  #hasAnswered = false;
  /** Instrument ids that not even the list with the disabled instruments has. */
  readonly #unknownIds = new Set<string>();

  constructor(
    private readonly config: AlphaPointConfig,
    private readonly caller: Caller,
    private readonly wire: Connection,
    private readonly catalogue: Catalogue,
  ) {}

  async subscribe(account: string): Promise<void> {
    const payload = `{"OMSId":${this.config.omsId},"AccountId":${account}}`;
    const reply = await this.caller.call('SubscribeAccountEvents', payload, fieldsOf).catch((error: unknown) => {
      if (isAlreadySubscribed(error)) return { subscribed: true };
      throw error;
    });
    // The old reference spells it `Subscribe`.
    if (!Object.values(reply).includes(true))
      throw new Refused(`SubscribeAccountEvents was refused for account ${account}`);
  }

  onEvent(row: unknown): void {
    const account = textOf(fieldsOf(row).accountid) ?? '';
    const deliver = (): void => this.wire.deliver(this.#decode([row], account, 'live'));
    if (this.#newIds([row]).length === 0) deliver();
    // If the instruments cannot be read, the next poll brings the fill.
    else this.#learnInstruments([row]).then(deliver).catch(ignore);
  }

  /**
   * Pages from the newest fill backwards. New fills only push rows further back, so a page may repeat rows but never
   * skips one. If all of the first page is newer than the span, it tries to skip to the span's end.
   */
  async *history(account: string, { span, filter = {} }: HistoryQuery): AsyncGenerator<HistoryPage> {
    const isWanted = await this.#selectorOf(account, filter.user);
    let narrowing = this.#narrowingOf(filter);
    let rows = await this.#page(account, 0, narrowing);
    let lastPage: string | undefined;
    for (let start = 0, repeats = 0; rows.length > 0;) {
      await this.#learnInstruments(rows);
      const items = this.#decode(rows, account, 'backfill');
      const page = items.map((item) => (item.kind === 'record' ? item.id : item.payload)).join();
      repeats = page === lastPage ? repeats + 1 : 0;
      if (repeats > MOST_REPEATED_PAGES)
        throw new Refused('the gateway ignores StartIndex, so its history cannot be paged');
      yield { items: items.filter(isWanted) };
      const oldestMs = items.findLast(({ kind }) => kind === 'record')?.timeMs ?? span.fromMs;
      if (oldestMs < span.fromMs) return;
      const bounded =
        lastPage === undefined && oldestMs > span.untilMs && (await this.#bound(account, span, narrowing));
      lastPage = page;
      if (bounded) ({ narrowing, rows } = bounded);
      else rows = await this.#page(account, (start += rows.length), narrowing);
    }
  }

  /**
   * Finds time bounds that the gateway takes, and gives their first page. Gateways disagree on the unit. A start in
   * seconds can only be read as too early, which is harmless. An end in too coarse a unit is read as 1970 and hides
   * every row, so an end is used only if rows come with it. It is also tried alone, as the span may simply be empty.
   */
  async #bound(
    account: string,
    { fromMs, untilMs }: Span,
    filters: Narrowing,
  ): Promise<{ narrowing: Narrowing; rows: unknown[] } | undefined> {
    const endSeconds = Math.ceil(untilMs / SECOND_MS) + 1;
    for (const end of [endSeconds, endSeconds * SECOND_MS]) {
      for (const start of [Math.floor(fromMs / SECOND_MS) - 1, undefined]) {
        const narrowing = { ...filters, StartTimestamp: start, EndTimestamp: end };
        const rows = await this.#page(account, 0, narrowing).catch((error: unknown) => {
          // A time that is out of range in the gateway's unit may well be a server error to it.
          if (error instanceof CallFailed || error instanceof Unavailable) return [];
          throw error;
        });
        if (rows.length > 0) return { narrowing, rows };
      }
    }
    return undefined;
  }

  /**
   * A request's `UserId` means the account's owner, so sending it would hide what other users placed there. A row
   * names who placed it in `OrderOriginator`; where that is 0, as in the vendor's sample, it counts as the owner's.
   */
  async #selectorOf(account: string, user: string | undefined): Promise<(item: Item) => boolean> {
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

  #narrowingOf({ symbol, order, trade, execution }: AccountFilter): Narrowing {
    const instrument = [...this.catalogue.symbols].find(([, name]) => name === symbol)?.[0];
    return { InstrumentId: instrument, OrderId: order, TradeId: trade, ExecutionId: execution };
  }

  /** The first page is all that a poll needs, so it comes from the lighter call. Either stands in for the other. */
  async #page(account: string, start: number, narrowing: Narrowing): Promise<unknown[]> {
    // An index means the same to both only if neither applies a filter that the other ignores.
    const isPoll = start === 0 && Object.values(narrowing).every((value) => value === undefined);
    const calls: HistoryCall[] = isPoll
      ? ['GetAccountTrades', 'GetTradesHistory']
      : ['GetTradesHistory', 'GetAccountTrades'];
    let refusal: unknown;
    for (const call of calls.filter((name) => !this.#refusedCalls.has(name))) {
      try {
        const rows = await this.caller.list(call, this.#payload(call, account, start, narrowing));
        this.#hasAnswered = true;
        if (refusal instanceof Unsupported) this.#refusedCalls.add(calls[0] ?? call);
        return rows;
      } catch (error) {
        if (!(error instanceof Unsupported) && !isNotAuthorized(error)) throw error;
        refusal = error;
      }
    }
    // A login that has lapsed without a word makes calls that worked look as if they did not exist.
    if (refusal instanceof Unsupported && this.#hasAnswered) this.wire.close(new Error('the login has lapsed'));
    throw refusal;
  }

  #payload(call: HistoryCall, account: string, start: number, narrowing: Narrowing): string {
    const rows = PAGE_ROWS[call];
    const numbers = {
      OMSId: this.config.omsId,
      AccountId: account,
      StartIndex: start,
      // Old gateways read the one, and new ones the other.
      Depth: rows,
      Count: rows,
      ...narrowing,
    };
    const given = Object.entries(numbers).filter(([, value]) => /^(0|[1-9]\d*)$/.test(String(value)));
    return `{${given.map(([key, value]) => `"${key}":${String(value)}`).join()}}`;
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

  /** A fill can be in an instrument that is new, or has been disabled since. */
  async #learnInstruments(rows: readonly unknown[]): Promise<void> {
    if (this.#newIds(rows).length === 0) return;
    const payload = `{"OMSId":${this.config.omsId},"InstrumentState":"Both"}`;
    this.catalogue.learn(await this.caller.list('GetInstruments', payload));
    for (const id of this.#newIds(rows)) this.#unknownIds.add(id);
  }

  #newIds(rows: readonly unknown[]): string[] {
    const ids = rows.map(
      (row) => textOf((row as Record<string, unknown> | null)?.InstrumentId ?? fieldsOf(row).instrumentid) ?? '',
    );
    return ids.filter((id) => !this.catalogue.symbols.has(id) && !this.#unknownIds.has(id));
  }
}
