import { isNumericId } from '../../gaps/position.js';
import type { VenueBar } from '../../market/records/trades.js';
import type { TimeRange } from '../../market/time.js';
import type { Connection, HistoryPage, HistoryQuery, Instrument, Item, OnUnread, Session } from '../contract.js';
import { Refused, Unavailable } from '../contract.js';
import { fieldsOf, parseFrame, textOf } from '../json.js';
import { errorTextOf, readableRows } from '../malformed.js';
import { historyContext } from '../public-trades.js';
import { SubscriptionBatcher } from '../subscription-batcher.js';
import { pagesById, readTradeLog, type TradeLog } from '../trade-log.js';
import { readCandlesBackwards } from '../windows.js';
import { decodeCandle, decodeInstrument, decodeTrade } from './decode.js';
import { type BinanceConfig, PAGE_ROWS, type Rest } from './rest.js';

/** An event has `e`, and under the path `/stream` it is wrapped in `data`. An error comes flat, or in `error`. */
type Frame = Record<'e' | 'data' | 'id' | 'result' | 'error' | 'code' | 'msg', unknown>;

/** A request that named 437 streams is reported to have failed silently. */
const STREAMS_PER_REQUEST = 200;

export class BinanceSession implements Session {
  readonly feeds: Session['feeds'];
  #lastId = 0;

  constructor(
    private readonly config: BinanceConfig,
    private readonly connection: Connection,
    private readonly rest: Rest,
  ) {
    const batcher = new SubscriptionBatcher(STREAMS_PER_REQUEST, async (action, symbols) => {
      const streams = symbols.map((symbol) => `${symbol.toLowerCase()}@trade`);
      await this.#call(action.toUpperCase(), streams);
      return new Map();
    });
    this.feeds = { ticks: { ...batcher.calls, readsById: true, history: this.#history.bind(this) } };
  }

  receive(text: string, nowMs: number): void {
    const frame = parseFrame<Frame>(text);
    const event = frame.data ?? frame;
    if (fieldsOf<Frame>(event).e === 'trade') {
      this.connection.deliver([decodeTrade(event, { venue: this.config.name, origin: 'live', nowMs })]);
    } else if ('result' in frame || 'error' in frame || 'code' in frame) this.connection.handleReply('call', frame);
  }

  /** The venue documents no ping of its own, and does not say that it answers a WebSocket ping. */
  ping(): Promise<void> {
    return this.#call('LIST_SUBSCRIPTIONS');
  }

  async instruments(): Promise<Instrument[]> {
    return (await this.rest.symbols()).flatMap(decodeInstrument);
  }

  candles(instrument: Instrument, span: TimeRange, onUnread?: OnUnread): AsyncIterable<VenueBar[]> {
    const { symbol } = instrument;
    return readCandlesBackwards(span, onUnread, async ({ fromMs: startTime, untilMs: endTime }, limit) => {
      const rows = await this.rest.list('klines', { symbol, interval: '1m', startTime, endTime, limit });
      return readableRows(rows, (row) => decodeCandle(row, this.config.name, instrument));
    });
  }

  async *#history(symbol: string, query: HistoryQuery): AsyncGenerator<HistoryPage> {
    const read = async (limit: number, fromId?: bigint): Promise<Item[]> => {
      const rows = await this.rest.trades(symbol, limit, fromId);
      return rows.map((row) => decodeTrade(row, historyContext(this.config.name, symbol)));
    };
    const calls = { page: (firstId: bigint) => read(PAGE_ROWS, firstId), idAt: this.#idAt.bind(this, symbol) };
    const log: TradeLog = { newest: read, pagesFrom: (start, lastId) => pagesById(calls, start, lastId) };
    for await (const page of readTradeLog(log, query)) {
      yield { ...page, historyCapacity: this.rest.learned.lacksKey ? PAGE_ROWS : undefined };
    }
  }

  /** Only the aggregated trades can be asked for by time. Each gives the id of its first trade as `f`. */
  async #idAt(symbol: string, startTime: number, lastId: bigint): Promise<bigint | undefined> {
    const [row] = await this.rest.list('aggTrades', { symbol, startTime, limit: 1 });
    if (row === undefined) return undefined;
    const id = textOf(fieldsOf<{ f: number }>(row).f);
    if (!isNumericId(id)) throw new Unavailable('aggTrades was answered without a trade id');
    return BigInt(id) <= lastId ? BigInt(id) : undefined;
  }

  /** Most errors have no `id`, so all calls share one key, which sends them one at a time. */
  async #call(method: string, params?: string[]): Promise<void> {
    const id = ++this.#lastId;
    const read = (reply: unknown): true | undefined => {
      const frame = fieldsOf<Frame>(reply);
      if (Number(textOf(frame.id) ?? id) !== id) return undefined;
      if ('result' in frame) return true;
      throw new Refused(`${method} failed: ${errorTextOf(fieldsOf<Frame>(frame.error ?? frame).msg) ?? 'no reason'}`);
    };
    await this.connection.request({ name: method, key: 'call', text: JSON.stringify({ method, params, id }), read });
  }
}
