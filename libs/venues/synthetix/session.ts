import type { Order } from '../../market/account-records.js';
import type { VenueBar } from '../../market/records.js';
import { DAY_MS, type Span, splitSpan } from '../../market/time.js';
import type { Connection, Instrument, OnUnread, Session } from '../contract.js';
import { isRecord, parseExactly } from '../json.js';
import { classifyByWords, malformedFrame, reasonOf } from '../malformed.js';
import { readCandlesBackwards } from '../windows.js';
import { Fills, Orders } from './account.js';
import { decodeCandles, decodeInstruments, decodeTrade } from './decode.js';
import { Caller, listOf } from './frames.js';
import type { SynthetixConfig } from './settings.js';
import { Trades } from './trades.js';

export class SynthetixSession implements Session {
  readonly feeds: { readonly ticks: Trades; readonly fills: Fills; readonly orders: Orders };
  readonly #caller: Caller;

  constructor(
    private readonly config: SynthetixConfig,
    private readonly wire: Connection,
  ) {
    const [venue, caller] = [config.name, (this.#caller = new Caller(config, wire))];
    this.feeds = {
      ticks: new Trades(venue, caller),
      fills: new Fills(venue, caller),
      orders: new Orders(venue, caller),
    };
  }

  receive(text: string, nowMs: number): void {
    let frame: unknown;
    try {
      frame = parseExactly(text, 'the frame');
    } catch (error) {
      this.wire.deliver([malformedFrame(text, reasonOf(error), classifyByWords(text))]);
      return;
    }
    if (!isRecord(frame))
      this.wire.deliver([malformedFrame(text, 'the frame is not an object', classifyByWords(text))]);
    else if (frame.channel === 'trade' || frame.method === 'trade') {
      this.wire.deliver([decodeTrade(frame.data, { venue: this.config.name, origin: 'live', nowMs })]);
    } else if (typeof frame.id === 'string') this.wire.handleReply(frame.id, frame);
  }

  /** Each read is signed instead. */
  login(): Promise<void> {
    return Promise.resolve();
  }

  ping(): Promise<void> {
    return this.#caller.call('ping', {});
  }

  async instruments(): Promise<Instrument[]> {
    return decodeInstruments(listOf('getMarkets', await this.#caller.info('getMarkets', {})));
  }

  candles({ symbol }: Instrument, span: Span, onUnread?: OnUnread): AsyncIterable<VenueBar[]> {
    return readCandlesBackwards(span, onUnread, async ({ fromMs, untilMs }, most) => {
      const params = { symbol, interval: '1m', startTime: fromMs, endTime: untilMs + 1, limit: most };
      const rows = listOf('getCandles', await this.#caller.info('getCandles', params), 'candles');
      return decodeCandles(rows, { venue: this.config.name, symbol }, Date.now());
    });
  }

  /** There is no call for one order, so the history is searched from its newest days backwards. */
  async order(account: string, { symbol }: Instrument, id: string, span: Span): Promise<Order | undefined> {
    for (const window of [...splitSpan(span, 7 * DAY_MS)].reverse()) {
      const states: Order[] = [];
      for await (const { items } of this.feeds.orders.history(account, { span: window })) {
        const orders = items.flatMap((item) => (item.kind === 'record' ? (item.record as Order) : []));
        states.push(
          ...orders.filter((order) => order.symbol === symbol && [order.orderId, order.clientOrderId].includes(id)),
        );
      }
      if (states.length > 0) return states.reduce((a, b) => (b.updatedAtMs >= a.updatedAtMs ? b : a));
    }
    return undefined;
  }
}
