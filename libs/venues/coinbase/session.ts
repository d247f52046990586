import { isNumericId } from '../../gaps/position.js';
import type { VenueBar } from '../../market/records/trades.js';
import { isoTime, minuteOf, type TimeRange } from '../../market/time.js';
import type { Connection, HistoryPage, HistoryQuery, Instrument, OnUnread, Session } from '../contract.js';
import { Refused } from '../contract.js';
import { fieldsOf, parseFrame, textOf } from '../json.js';
import { readableRows } from '../malformed.js';
import { type ExchangeConfig, historyContext } from '../public-trades.js';
import { getJson, listIn, type Query } from '../rest.js';
import { readTradeLog } from '../trade-log.js';
import { readCandlesBackwards } from '../windows.js';
import { decodeCandle, decodeInstrument, decodeTrade } from './decode.js';
import { History } from './history.js';
import { type Reply, Subscriptions } from './subscriptions.js';

type Frame = Reply & Record<'product_id' | 'trade_id' | 'last_trade_id', unknown>;

/** The venue refuses a span of over 300 minutes, and it is not known how it counts the two ends. */
const CANDLES_PER_REQUEST = 299;

export class CoinbaseSession implements Session {
  readonly feeds: Session['feeds'];
  readonly #subscriptions: Subscriptions;

  constructor(
    private readonly config: ExchangeConfig,
    private readonly connection: Connection,
    private readonly refusals: Map<string, Error>,
  ) {
    this.#subscriptions = new Subscriptions(connection, refusals);
    this.feeds = { ticks: { ...this.#subscriptions.calls, readsById: true, history: this.#history.bind(this) } };
  }

  receive(text: string, nowMs: number): void {
    const [frame, venue] = [parseFrame<Frame>(text), this.config.name];
    if (frame.type === 'match') this.connection.deliver([decodeTrade(frame, { venue, origin: 'live', nowMs })]);
    else if (frame.type === 'last_match' && isTradeId(textOf(frame.trade_id))) {
      this.connection.deliver([decodeTrade(frame, { venue, origin: 'backfill', nowMs })], true);
    } else if (frame.type === 'heartbeat') {
      const [symbol, id] = [textOf(frame.product_id), textOf(frame.last_trade_id)];
      if (symbol !== undefined && isTradeId(id)) this.connection.reportLastTradeId(symbol, id);
    } else if (frame.type === 'subscriptions' || frame.type === 'error') this.#subscriptions.receive(frame);
  }

  /** The venue may not answer it. Its heartbeats then show that the socket works. */
  ping(): Promise<void> {
    return this.connection.ping();
  }

  /** With each new list, a product that was refused gets another chance, unless it is delisted. */
  async instruments(): Promise<Instrument[]> {
    const instruments = (await this.#list('products')).flatMap(decodeInstrument);
    this.refusals.clear();
    for (const { handle, status } of instruments) {
      if (status === 'delisted') this.refusals.set(handle, new Refused('the venue has delisted it'));
    }
    return instruments;
  }

  candles(instrument: Instrument, span: TimeRange, onUnread?: OnUnread): AsyncIterable<VenueBar[]> {
    const read = async ({ fromMs, untilMs }: TimeRange): Promise<VenueBar[]> => {
      const query = { granularity: 60, start: isoTime(fromMs), end: isoTime(untilMs) };
      const rows = await this.#list('candles', instrument.handle, query);
      return readableRows(rows.reverse(), (row) => decodeCandle(row, this.config.name, instrument));
    };
    // The venue warns that its candles can be incomplete, and a minute is read only once. So it is given time to settle.
    const untilMs = Math.min(span.untilMs, minuteOf(Date.now() - this.config.historyLagMs) - 1);
    return readCandlesBackwards({ ...span, untilMs }, onUnread, read, CANDLES_PER_REQUEST);
  }

  #history(product: string, query: HistoryQuery): AsyncIterable<HistoryPage> {
    // The rows run newest first, so `after` means older.
    const history = new History(async (after, limit) => {
      const rows = await this.#list('trades', product, { after, limit });
      return rows.reverse().map((row) => decodeTrade(row, historyContext(this.config.name, product)));
    });
    return readTradeLog(history, query);
  }

  async #list(name: 'products' | 'trades' | 'candles', product?: string, query?: Query): Promise<unknown[]> {
    const url = `${this.config.restUrl}/products${product ? `/${encodeURIComponent(product)}/${name}` : ''}`;
    const reasonIn = (reply: unknown): unknown => fieldsOf<Reply>(reply).message;
    return listIn(name, await getJson(this.connection, { name, url, query, cost: 1, reasonIn }));
  }
}

/** Zero stands for no trade, and heartbeats have been known to give it for products that had trades. */
function isTradeId(id: string | undefined): id is string {
  return isNumericId(id) && id !== '0';
}
