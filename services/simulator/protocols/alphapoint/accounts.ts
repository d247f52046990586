import { LosslessNumber, stringify } from 'lossless-json';
import { type Account, type FillQuery, filterBy } from '../../exchange/account.js';
import type { Fill, Order } from '../../exchange/records.js';
import { asCount, asText } from '../../support/json.js';
import { reversed, slice, toArray } from '../../support/list.js';
import type { Connection } from '../../transport/connection.js';
import { Subscriptions } from '../../transport/subscriptions.js';
import { executionIdOf, FillRows, TICKS_PER_MS, UNIX_EPOCH_TICKS } from './fill-rows.js';
import { requireOms } from './instruments.js';
import { type AlphaPointExchange, type Call, CallFailure, type Endpoints, sendEvent } from './messages.js';

const ACCOUNT_TRADES_CAP = 200;
const DEFAULT_TRADES_HISTORY_CAP = 1000;

const ORDER_STATES: Readonly<Record<Order['status'], string>> = {
  open: 'Working',
  partially_filled: 'Working',
  filled: 'FullyExecuted',
  cancelled: 'Canceled',
  rejected: 'Rejected',
};

/** The calls and events of a logged-in user's accounts. */
export class Accounts {
  /** These are keyed by account id rather than by symbol. */
  private readonly subscriptions = new Subscriptions();

  constructor(private readonly exchange: AlphaPointExchange) {}

  readonly endpoints: Endpoints = {
    GetAccountTrades: (call) => this.replyWithPage(call, call.fields.count ?? call.fields.depth, ACCOUNT_TRADES_CAP),
    GetTradesHistory: (call) =>
      this.replyWithPage(call, call.fields.depth, this.exchange.options.tradesHistoryCap ?? DEFAULT_TRADES_HISTORY_CAP),
    SubscribeAccountEvents: (call) => {
      const account = this.accountOf(call);
      if (account) this.subscriptions.add(call.connection, account.id);
      call.reply(JSON.stringify({ Subscribed: account !== undefined }));
    },
  };

  unsubscribe(connection: Connection): void {
    this.subscriptions.removeConnection(connection);
  }

  pushFill({ id }: Account, fill: Fill): void {
    for (const connection of this.subscriptions.listeners(id)) {
      sendEvent(connection, 'OrderTradeEvent', new FillRows(this.exchange, id).event(fill));
    }
  }

  pushOrder({ id }: Account, order: Order): void {
    for (const connection of this.subscriptions.listeners(id)) {
      const event = {
        OMSId: this.exchange.options.omsId ?? 1,
        Account: new LosslessNumber(id),
        OrderId: new LosslessNumber(order.id),
        Instrument: this.exchange.instrument(order.symbol).id,
        Side: order.side === 'buy' ? 'Buy' : 'Sell',
        Price: new LosslessNumber(order.price ?? '0'),
        OrigQuantity: new LosslessNumber(order.quantity),
        QuantityExecuted: new LosslessNumber(order.filledQuantity ?? '0'),
        OrderState: ORDER_STATES[order.status],
        ...order.wire,
      };
      sendEvent(connection, 'OrderStateEvent', stringify(event) ?? '');
    }
  }

  /** Index 0 is the newest fill, so a new one shifts every page. */
  private replyWithPage(call: Call, wanted: unknown, cap: number): void {
    const account = this.accountOf(call);
    if (!account) throw new CallFailure(20, 'Not Authorized');
    const start = asCount(call.fields.startindex) ?? 0;
    const count = Math.min(asCount(nonZero(wanted)) ?? cap, cap);
    const page = toArray(slice(reversed(account.fills(this.queryOf(call))), start, start + count));
    const rows = new FillRows(this.exchange, account.id);
    call.reply(`[${page.map((fill) => rows.history(fill)).join()}]`);
  }

  private accountOf(call: Call): Account | undefined {
    requireOms(this.exchange, call);
    return this.exchange.accounts.get(nonZero(call.fields.accountid) ?? this.exchange.options.accounts?.[0] ?? '');
  }

  private queryOf({ fields }: Call): FillQuery {
    const { credentials } = this.exchange.options;
    const wanted = {
      instrument: nonZero(fields.instrumentid),
      trade: nonZero(fields.tradeid),
      order: nonZero(fields.orderid),
      execution: nonZero(fields.executionid),
      user: nonZero(fields.userid),
    };
    return {
      fromMs: this.timeMsOf(fields.starttimestamp),
      toMs: this.timeMsOf(fields.endtimestamp),
      filter: filterBy(wanted, (fill) => ({
        instrument: String(this.exchange.instrument(fill.symbol).id),
        trade: fill.id,
        order: fill.orderId,
        execution: executionIdOf(fill),
        // The `UserId` filter matches the account's owner, whoever placed the order.
        user: credentials?.userId ?? '',
      })),
    };
  }

  private timeMsOf(timestamp: unknown): number | undefined {
    const { timestampUnit = 's' } = this.exchange.options;
    const count = Number(nonZero(timestamp));
    if (Number.isNaN(count) || timestampUnit === 'ignored') return undefined;
    if (timestampUnit === 'ticks') return (count - Number(UNIX_EPOCH_TICKS)) / Number(TICKS_PER_MS);
    return timestampUnit === 's' ? count * 1000 : count;
  }
}

/** In a request, 0 means "any", so it is treated as absent. */
function nonZero(value: unknown): string | undefined {
  const text = asText(value);
  return text === '0' ? undefined : text;
}
