import { plausibleTimes, SEVERAL_ROWS } from '../../gaps/by-history/history-read.js';
import type { Tick } from '../../market/records/trades.js';
import type { Connection, FeedCalls, HistoryPage, HistoryQuery, Item } from '../contract.js';
import { ignoreRefusal, Refused } from '../contract.js';
import { TooLarge } from '../json-reader.js';
import { decodeTrade } from './decode.js';
import { type Caller, CallFailed, isNotAuthorized, listOf, subscribeWithSnapshot, toJson } from './frames.js';
import type { InstrumentRequest } from './messages.js';
import type { AlphaPointConfig } from './settings.js';

/** The default count, which every gateway is known to honour. */
const SNAPSHOT_ROWS = 100;
// At about 150 bytes a row, this keeps an answer within the 16 MiB that a frame may have.
const MAX_ROWS = 100_000;
/** Fewer rows than this cannot exceed the frame limit. If such an answer does, it is broken, and halving won't help. */
const MIN_ROWS_TO_HALVE = 10_000;

/** The calls for public trades. AlphaPoint has no query by time or by id, and only returns the newest N trades. */
export class Trades implements FeedCalls {
  readonly #subscribed = new Set<string>();
  #hasLastTrades = true;
  #maxRows = MAX_ROWS;

  constructor(
    private readonly config: AlphaPointConfig,
    private readonly caller: Caller,
    private readonly connection: Connection,
    private readonly symbols: ReadonlyMap<string, string>,
  ) {}

  decode(rows: readonly unknown[], origin: Tick['origin'], nowMs: number): Item[] {
    const context = { venue: this.config.name, symbolOf: (id: string) => this.symbols.get(id), origin, nowMs };
    return rows.map((row) => decodeTrade(row, context));
  }

  async subscribe(instrumentId: string): Promise<void> {
    await this.#subscribeWithSnapshot(instrumentId, SNAPSHOT_ROWS);
  }

  async unsubscribe(instrumentId: string): Promise<void> {
    this.#subscribed.delete(instrumentId);
    await this.caller.call('UnsubscribeTrades', toJson(this.#request(instrumentId)), () => true);
  }

  /** Requests ten times as many trades each round, until the answer reaches back to the start of the span. */
  async *history(instrumentId: string, { span, expectedRows }: HistoryQuery): AsyncGenerator<HistoryPage> {
    for (let count = expectedRows; ; count *= 10) {
      const items = await this.#newest(instrumentId, count);
      const timesMs = plausibleTimes(items);
      const [oldestMs = Infinity] = timesMs;
      const reachesSpanStart = timesMs.slice(0, SEVERAL_ROWS).every((timeMs) => timeMs < span.fromMs);
      if (!reachesSpanStart && items.length >= count && count < this.#maxRows) continue;
      // Gateways have an undocumented row cap, so an answer with fewer rows than requested may still be truncated.
      const isComplete = reachesSpanStart || items.length < SNAPSHOT_ROWS || items[0]?.id === '1';
      yield { items, unreadable: isComplete ? undefined : { ...span, untilMs: Math.min(oldestMs, span.untilMs) } };
      return;
    }
  }

  /** Uses GetLastTrades, or the snapshot of a new subscription on a gateway that lacks that call. */
  async #newest(instrumentId: string, count: number): Promise<Item[]> {
    if (this.#hasLastTrades) {
      try {
        const rows = await this.#halveUntilItFits(count, (rows) =>
          this.caller.list('GetLastTrades', toJson({ ...this.#request(instrumentId), Count: rows })),
        );
        return this.decode(rows, 'backfill', Date.now());
      } catch (error) {
        // A gateway that lacks or forbids the call answers "not authorized", or refuses without a code. Any other error
        // code may be transient, so it is no reason to stop using the call.
        const isUnsupported = error instanceof CallFailed ? isNotAuthorized(error) : error instanceof Refused;
        if (!isUnsupported) throw error;
        this.#hasLastTrades = false;
      }
    }
    const wasSubscribed = this.#subscribed.has(instrumentId);
    try {
      const items = await this.#halveUntilItFits(Math.max(count, SNAPSHOT_ROWS), (rows) =>
        this.#subscribeWithSnapshot(instrumentId, rows),
      );
      if (!wasSubscribed) await this.unsubscribe(instrumentId);
      return items;
    } catch (error) {
      // The live subscription was ended to get a snapshot, and could not be restored. The caller believes that it is
      // still live, so close the socket to make it subscribe again.
      if (wasSubscribed && !this.#subscribed.has(instrumentId)) this.connection.close(error as Error);
      throw error;
    }
  }

  /** Halves the count until the answer fits into a frame, and remembers that limit for later requests. */
  async #halveUntilItFits<Rows>(wanted: number, ask: (count: number) => Promise<Rows>): Promise<Rows> {
    for (;;) {
      const count = Math.min(wanted, this.#maxRows);
      try {
        return await ask(count);
      } catch (error) {
        if (!(error instanceof TooLarge) || count < MIN_ROWS_TO_HALVE) throw error;
        this.#maxRows = Math.ceil(count / 2);
      }
    }
  }

  /** Delivers the snapshot from inside the reply's callback, so that it precedes every push that follows it. */
  async #subscribeWithSnapshot(instrumentId: string, count: number): Promise<Item[]> {
    const request = this.#request(instrumentId);
    const subscribe = (): Promise<Item[]> =>
      this.caller.call('SubscribeTrades', toJson({ ...request, IncludeLastCount: count }), (reply, nowMs) => {
        const items = this.decode(listOf('SubscribeTrades', reply), 'backfill', nowMs);
        this.#subscribed.add(instrumentId);
        this.connection.deliver(items, true);
        return items;
      });
    const unsubscribe = (): Promise<void> => this.unsubscribe(instrumentId).catch(ignoreRefusal);
    if (this.#subscribed.has(instrumentId)) await unsubscribe();
    return subscribeWithSnapshot(subscribe, unsubscribe);
  }

  #request(instrumentId: string): InstrumentRequest {
    return { OMSId: this.config.omsId, InstrumentId: BigInt(instrumentId) };
  }
}
