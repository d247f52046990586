import type { Order } from '../../market/records/accounts.js';
import type { VenueBar } from '../../market/records/trades.js';
import { DAY_MS, splitSpan, type TimeRange } from '../../market/time.js';
import type { Connection, Instrument, OnUnread, Session } from '../contract.js';
import { parseFrame } from '../json.js';
import { readCandlesBackwards } from '../windows.js';
import { Fills, Orders } from './account/calls.js';
import { decodeCandles, decodeInstruments, decodeTrade } from './decode.js';
import { Caller, listOf } from './frames.js';
import type { SocketReply, TradePush } from './messages.js';
import type { SynthetixConfig } from './settings.js';
import { Trades } from './trades.js';

/** One public socket to Synthetix, which carries only trades, together with the venue's HTTP calls. */
export class SynthetixSession implements Session {
  readonly feeds: { readonly ticks: Trades; readonly fills: Fills; readonly orders: Orders };
  readonly #caller: Caller;

  constructor(
    private readonly config: SynthetixConfig,
    private readonly connection: Connection,
  ) {
    const [venue, caller] = [config.name, (this.#caller = new Caller(config, connection))];
    this.feeds = {
      ticks: new Trades(venue, caller),
      fills: new Fills(venue, caller),
      orders: new Orders(venue, caller),
    };
  }

  receive(text: string, nowMs: number): void {
    const frame = parseFrame<TradePush & SocketReply>(text);
    if (frame.channel === 'trade' || frame.method === 'trade') {
      this.connection.deliver([decodeTrade(frame.data, { venue: this.config.name, origin: 'live', nowMs })]);
    } else if (typeof frame.id === 'string') this.connection.handleReply(frame.id, frame);
  }

  /** Synthetix has no login. Each read of an account is signed instead. */
  login(): Promise<void> {
    return Promise.resolve();
  }

  ping(): Promise<void> {
    return this.#caller.call('ping', {});
  }

  async instruments(): Promise<Instrument[]> {
    return decodeInstruments(listOf('getMarkets', await this.#caller.info('getMarkets', {})));
  }

  candles({ symbol }: Instrument, span: TimeRange, onUnread?: OnUnread): AsyncIterable<VenueBar[]> {
    return readCandlesBackwards(span, onUnread, async ({ fromMs, untilMs }, limit) => {
      const params = { symbol, interval: '1m', startTime: fromMs, endTime: untilMs + 1, limit } as const;
      const rows = listOf('getCandles', await this.#caller.info('getCandles', params), 'candles');
      return decodeCandles(rows, { venue: this.config.name, symbol }, Date.now());
    });
  }

  /** There is no call for one order, so the history is searched from its newest days backwards. */
  async order(account: string, { symbol }: Instrument, id: string, span: TimeRange): Promise<Order | undefined> {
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
