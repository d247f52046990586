import type { VenueBar } from '../../market/records/trades.js';
import type { TimeRange } from '../../market/time.js';
import type { Connection, HistoryPage, HistoryQuery, Instrument, OnUnread, Session } from '../contract.js';
import { Refused, Unavailable } from '../contract.js';
import { fieldsOf, parseFrame, textOf } from '../json.js';
import { errorTextOf, readableRows } from '../malformed.js';
import { type ExchangeConfig, historyContext } from '../public-trades.js';
import { type SubscriptionAction, SubscriptionBatcher } from '../subscription-batcher.js';
import { readTradeLog } from '../trade-log.js';
import { decodeCandle, decodeInstrument, decodeTrade } from './decode.js';
import { History } from './history.js';
import { Rest } from './rest.js';

/** A push has a `channel`. A reply names its `symbol` inside `result`, or beside `error` if it has failed. */
type Frame = Record<'channel' | 'type' | 'data' | 'req_id' | 'result' | 'error' | 'symbol', unknown>;

const SYMBOLS_PER_REQUEST = 100;
const NOTHING_TO_DO = /^(Already subscribed|Subscription Not Found)/i;

export class KrakenSession implements Session {
  readonly feeds: Session['feeds'];
  readonly #rest: Rest;
  #lastId = 0;

  /** @param restKeys Each symbol's name in HTTP calls, such as `XXBTZUSD`. The venue's sessions share them. */
  constructor(
    private readonly config: ExchangeConfig,
    private readonly connection: Connection,
    private readonly restKeys: Map<string, string>,
  ) {
    this.#rest = new Rest(config.restUrl, connection);
    const { calls } = new SubscriptionBatcher(SYMBOLS_PER_REQUEST, this.#send.bind(this));
    this.feeds = { ticks: { ...calls, readsById: true, history: this.#history.bind(this) } };
  }

  receive(text: string, nowMs: number): void {
    const frame = parseFrame<Frame>(text);
    if (frame.channel !== 'trade') return this.connection.handleReply(textOf(frame.req_id) ?? '', frame);
    const isSnapshot = frame.type === 'snapshot';
    const context = { venue: this.config.name, origin: isSnapshot ? 'backfill' : 'live', nowMs } as const;
    const rows: unknown[] = Array.isArray(frame.data) ? frame.data : [frame.data];
    const items = rows.map((row) => decodeTrade(row, context));
    this.connection.deliver(items, isSnapshot);
  }

  async ping(): Promise<void> {
    const id = ++this.#lastId;
    const text = JSON.stringify({ method: 'ping', req_id: id });
    await this.connection.request({ name: 'ping', key: String(id), text, read: () => true, urgent: true });
  }

  async instruments(): Promise<Instrument[]> {
    return Object.entries(await this.#rest.get('AssetPairs')).flatMap(([key, row]) => {
      const instrument = decodeInstrument(row);
      if (instrument) this.restKeys.set(instrument.symbol, key);
      return instrument ?? [];
    });
  }

  /** The venue keeps only 720 minutes. Its last row is the unfinished minute, and `since` may be exclusive. */
  async *candles({ symbol }: Instrument, span: TimeRange, onUnread?: OnUnread): AsyncGenerator<VenueBar[]> {
    const since = Math.max(0, Math.floor(span.fromMs / 1000) - 60);
    const { rows } = await this.#rest.rows('OHLC', { pair: this.restKeys.get(symbol) ?? symbol, interval: 1, since });
    const candles = readableRows(rows.slice(0, -1), (row) => decodeCandle(row, { venue: this.config.name, symbol }));
    if (candles[0] && candles[0].startMs > span.fromMs) onUnread?.(Math.min(candles[0].startMs, span.untilMs + 1));
    yield candles;
  }

  #history(symbol: string, query: HistoryQuery): AsyncIterable<HistoryPage> {
    const history = new History(async (since, count) => {
      const page = await this.#rest.rows('Trades', { pair: this.restKeys.get(symbol) ?? symbol, since, count });
      const items = page.rows.map((row) => decodeTrade(row, historyContext(this.config.name, symbol)));
      const last = textOf(page.last) ?? '';
      return { items, lastNs: /^\d{19}$/.test(last) ? BigInt(last) : undefined };
    });
    return readTradeLog(history, query);
  }

  /** The venue answers for each symbol. A failed unsubscribe claims to answer a subscribe, so only `req_id` counts. */
  #send(method: SubscriptionAction, symbols: string[]): Promise<Map<string, Error>> {
    const [id, waiting, errors] = [++this.#lastId, new Set(symbols), new Map<string, Error>()];
    const read = (reply: unknown): Map<string, Error> | undefined => {
      const frame = fieldsOf<Frame>(reply);
      const [symbol, reason] = [textOf(fieldsOf<Frame>(frame.result ?? frame).symbol), errorTextOf(frame.error)];
      if (reason !== undefined && !NOTHING_TO_DO.test(reason)) {
        const [message, mayBeTransient] = [`${method} failed: ${reason}`, !reason.includes('not supported')];
        const error = reason.includes('msg rate') ? new Unavailable(message) : new Refused(message, { mayBeTransient });
        if (symbol === undefined) throw error;
        errors.set(symbol, error);
      }
      waiting.delete(symbol ?? '');
      return waiting.size === 0 ? errors : undefined;
    };
    const params = { channel: 'trade', symbol: symbols, snapshot: method === 'subscribe' || undefined };
    const text = JSON.stringify({ method, params, req_id: id });
    return this.connection.request({ name: method, key: String(id), text, read });
  }
}
