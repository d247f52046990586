import { plausibleTimes, SEVERAL_ROWS } from '../../gaps/history-read.js';
import type { Tick } from '../../market/records.js';
import type { Connection, FeedCalls, HistoryPage, HistoryQuery, Item } from '../contract.js';
import { Refused } from '../contract.js';
import { TooLarge } from '../json-reader.js';
import { decodeTrade } from './decode.js';
import { type Caller, CallFailed, ignoreRefusal, isNotAuthorized, listOf, subscribeAfresh } from './frames.js';
import type { AlphaPointConfig } from './settings.js';

/** The default count, which every gateway is known to honour. */
const SNAPSHOT_ROWS = 100;
// At about 150 bytes a row, this keeps an answer within the 16 MiB that a frame may have.
const MOST_ROWS = 100_000;
/** Fewer rows than this cannot fill a frame, so an answer that does is merely broken. */
const FEWEST_ROWS_TO_HALVE = 10_000;

/** Public trades. History can only be asked for by count: the newest so many. */
export class Trades implements FeedCalls {
  readonly #subscribed = new Set<string>();
  #hasLastTrades = true;
  #mostRows = MOST_ROWS;

  constructor(
    private readonly config: AlphaPointConfig,
    private readonly caller: Caller,
    private readonly wire: Connection,
    private readonly symbols: ReadonlyMap<string, string>,
  ) {}

  decode(rows: readonly unknown[], origin: Tick['origin'], nowMs: number): Item[] {
    const context = { venue: this.config.name, symbolOf: (id: string) => this.symbols.get(id), origin, nowMs };
    return rows.map((row) => decodeTrade(row, context));
  }

  async subscribe(instrumentId: string): Promise<void> {
    await this.#subscribeAfresh(instrumentId, SNAPSHOT_ROWS);
  }

  async unsubscribe(instrumentId: string): Promise<void> {
    this.#subscribed.delete(instrumentId);
    await this.caller.call('UnsubscribeTrades', this.#payload(instrumentId), () => true);
  }

  async *history(instrumentId: string, { span, expectedRows }: HistoryQuery): AsyncGenerator<HistoryPage> {
    for (let count = expectedRows; ; count *= 10) {
      const items = await this.#newest(instrumentId, count);
      const timesMs = plausibleTimes(items);
      const [oldestMs = Infinity] = timesMs;
      const reached = timesMs.slice(0, SEVERAL_ROWS).every((timeMs) => timeMs < span.fromMs);
      if (!reached && items.length >= count && count < this.#mostRows) continue;
      // The most that a gateway returns is not documented, so a short answer may be the whole history or a cut one.
      const isWhole = reached || items.length < SNAPSHOT_ROWS || items[0]?.id === '1';
      yield { items, unreadable: isWhole ? undefined : { ...span, untilMs: Math.min(oldestMs, span.untilMs) } };
      return;
    }
  }

  async #newest(instrumentId: string, count: number): Promise<Item[]> {
    if (this.#hasLastTrades) {
      try {
        const rows = await this.#asManyAsFit(count, (rows) =>
          this.caller.list('GetLastTrades', this.#payload(instrumentId, `,"Count":${rows}`)),
        );
        return this.decode(rows, 'backfill', Date.now());
      } catch (error) {
        // A gateway that lacks the call, or keeps it from us, says so in several ways. Other codes are passing failures.
        const isLacking = error instanceof CallFailed ? isNotAuthorized(error) : error instanceof Refused;
        if (!isLacking) throw error;
        this.#hasLastTrades = false;
      }
    }
    const wasSubscribed = this.#subscribed.has(instrumentId);
    try {
      const items = await this.#asManyAsFit(Math.max(count, SNAPSHOT_ROWS), (rows) =>
        this.#subscribeAfresh(instrumentId, rows),
      );
      if (!wasSubscribed) await this.unsubscribe(instrumentId);
      return items;
    } catch (error) {
      // The stream was given up for this and is not back, which nobody else knows.
      if (wasSubscribed && !this.#subscribed.has(instrumentId)) this.wire.close(error as Error);
      throw error;
    }
  }

  /** A gateway whose rows are long is asked for half as many, until its answer fits into a frame. */
  async #asManyAsFit<Rows>(wanted: number, ask: (count: number) => Promise<Rows>): Promise<Rows> {
    for (;;) {
      const count = Math.min(wanted, this.#mostRows);
      try {
        return await ask(count);
      } catch (error) {
        if (!(error instanceof TooLarge) || count < FEWEST_ROWS_TO_HALVE) throw error;
        this.#mostRows = Math.ceil(count / 2);
      }
    }
  }

  /** The snapshot is delivered before any push that follows it. */
  async #subscribeAfresh(instrumentId: string, count: number): Promise<Item[]> {
    const subscribe = (): Promise<Item[]> =>
      this.caller.call('SubscribeTrades', this.#payload(instrumentId, `,"IncludeLastCount":${count}`), (reply) => {
        const items = this.decode(listOf('SubscribeTrades', reply), 'backfill', Date.now());
        this.#subscribed.add(instrumentId);
        this.wire.deliver(items, true);
        return items;
      });
    const unsubscribe = (): Promise<void> => this.unsubscribe(instrumentId).catch(ignoreRefusal);
    if (this.#subscribed.has(instrumentId)) await unsubscribe();
    return subscribeAfresh(subscribe, unsubscribe);
  }

  #payload(instrumentId: string, more: string = ''): string {
    return `{"OMSId":${this.config.omsId},"InstrumentId":${instrumentId}${more}}`;
  }
}
