import type { Instrument, RecordedTrade } from '../../exchange/instrument.js';
import { asCount } from '../../support/json.js';
import type { Subscriptions } from '../../transport/subscriptions.js';
import { requireInstrument } from './instruments.js';
import {
  type AlphaPointExchange,
  type Call,
  CallFailure,
  type Endpoints,
  padded,
  sendEvent,
  SUCCESS,
} from './messages.js';

const DEFAULT_COUNT = 100;
const DEFAULT_CAP = 1000;

export function tradeEndpoints(exchange: AlphaPointExchange): Endpoints {
  const { snapshotCap = DEFAULT_CAP, lastTradesCap = DEFAULT_CAP, getLastTrades, repeatLastTrade } = exchange.options;
  const newest = (instrument: Instrument, count: unknown, cap: number): RecordedTrade[] =>
    instrument.trades.last(Math.min(asCount(count) ?? DEFAULT_COUNT, cap));

  const subscription: Endpoints = {
    SubscribeTrades(call) {
      const instrument = requireInstrument(exchange, call);
      subscribeOnce(exchange, exchange.tradeFeed, call, instrument);
      const snapshot = newest(instrument, call.fields.includelastcount, snapshotCap);
      call.reply(tradeRows(exchange, instrument, snapshot));
      if (snapshot.length > 0 && repeatLastTrade !== false) {
        sendEvent(call.connection, eventName(exchange), tradeRows(exchange, instrument, snapshot.slice(-1)));
      }
    },
    UnsubscribeTrades(call) {
      exchange.tradeFeed.remove(call.connection, requireInstrument(exchange, call).symbol);
      call.reply(SUCCESS);
    },
  };
  if (getLastTrades === false) return subscription;
  return {
    ...subscription,
    GetLastTrades(call) {
      const instrument = requireInstrument(exchange, call);
      call.reply(tradeRows(exchange, instrument, newest(instrument, call.fields.count, lastTradesCap)));
    },
  };
}

export function subscribeOnce(
  exchange: AlphaPointExchange,
  feed: Subscriptions,
  { connection, fields }: Call,
  { symbol }: Instrument,
): void {
  if (feed.has(connection, symbol)) throw new CallFailure(909, 'Already Subscribed.', JSON.stringify(fields));
  if (!exchange.hasRoomToSubscribe(connection)) {
    throw new CallFailure(101, 'Operation Failed', 'Subscription limit reached');
  }
  feed.add(connection, symbol);
}

export function pushTrades(
  exchange: AlphaPointExchange,
  instrument: Instrument,
  trades: readonly RecordedTrade[],
): void {
  const listeners = exchange.tradeFeed.listeners(instrument.symbol);
  if (listeners.length === 0) return;
  const rows = tradeRows(exchange, instrument, trades);
  for (const connection of listeners) sendEvent(connection, eventName(exchange), rows);
}

function eventName({ options }: AlphaPointExchange): string {
  return options.tradeEventName ?? 'TradeDataUpdateEvent';
}

function tradeRows({ options }: AlphaPointExchange, { id }: Instrument, trades: readonly RecordedTrade[]): string {
  const rows = trades.map((trade) => {
    const values = tradeValues(id, trade);
    if (options.rowFormat !== 'keyed') return `[${values}]`;
    const members = values.split(',').map((value, index) => `"${index}":${value}`);
    return `{${members.join()}}`;
  });
  return `[${rows.join()}]`;
}

/**
 * Writes the columns of a trade row. The padding and the order ids are made up, but are derived from the trade, so that
 * a trade looks the same in a push and in history.
 */
function tradeValues(instrumentId: number, trade: RecordedTrade): string {
  const { id, timeMs, clientOrderId = '0' } = trade;
  const padding = id.charCodeAt(id.length - 1) % 4;
  const quantity = padding === 0 ? padded(trade.quantity) : padding === 1 ? padded(trade.quantity, 6) : trade.quantity;
  const price = padding === 2 ? padded(trade.price) : padding === 1 ? padded(trade.price, 2) : trade.price;
  const makerOrder = `46${id.slice(-11).padStart(11, '0')}`;
  const takerOrder = timeMs;
  const direction = trade.move < 0 ? 2 : trade.move;
  const flags = `${direction},${trade.side === 'sell' ? 1 : 0},${trade.blockTrade ? 1 : 0}`;
  return `${id},${instrumentId},${quantity},${price},${makerOrder},${takerOrder},${timeMs},${flags},${clientOrderId}`;
}
